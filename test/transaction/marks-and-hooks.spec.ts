import { IllegalTransactionStateError, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { errorOf, fail, Failure, ignoreFailure, Note, raise, useBank } from './bank.js';

const bank = useBank();
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);

describe('setRollbackOnly', () => {
  const mark = () => bank.transactions.setRollbackOnly();

  it('by the owner rolls back without an error', async () => {
    expect(
      await run(() =>
        bank
          .write('a')
          .then(mark)
          .then(() => 'result'),
      ),
    ).toBe('result');
    expect(await bank.notes()).toEqual([]);
  });

  it('by the owner also covers a participant that failed', async () => {
    await run(() => run(() => bank.write('a').then(fail)).catch(mark));
    expect(await bank.notes()).toEqual([]);
  });

  it('by a participant is an error for the owner, which names the participant', async () => {
    const error = await errorOf(run(() => bank.write('a').then(() => bank.transactions.runAs('Stock.reserve', mark))));
    expect(error).toBeInstanceOf(UnexpectedRollbackError);
    expect(error.message).toContain('Stock.reserve called setRollbackOnly()');
    expect(await bank.notes()).toEqual([]);
  });

  it('by a beforeCommit hook is an error too', async () => {
    const work = () => bank.write('a').then(() => bank.transactions.beforeCommit(mark));
    await expect(run(work)).rejects.toThrow(UnexpectedRollbackError);
    expect(await bank.notes()).toEqual([]);
  });

  it('inside NESTED goes no further than the savepoint', async () => {
    await run(async () => {
      await bank.write('outer');
      await run(() => bank.write('by owner').then(mark), { propagation: 'nested' });
      const marked = run(() => bank.write('by participant').then(() => run(mark)), { propagation: 'nested' });
      await expect(marked).rejects.toThrow(UnexpectedRollbackError);
    });
    expect(await bank.notes()).toEqual(['outer']);
  });

  it('is not cleared by a savepoint that was set after it', async () => {
    const work = async () => {
      await run(mark);
      await run(fail, { propagation: 'nested' }).catch(ignoreFailure);
    };
    await expect(run(work)).rejects.toThrow(UnexpectedRollbackError);
  });
});

describe('rollback rules', () => {
  class Declined extends Failure {}
  class Fraud extends Declined {}
  const options = { noRollbackFor: [Declined], rollbackFor: [Failure, Fraud] };
  const throwing = (error: unknown) => async () => {
    bank.em.create(Note, { text: 'a' });
    throw error;
  };

  it.each([
    [new Declined(), ['a']],
    [new (class extends Declined {})(), ['a']],
    [new Fraud(), []],
    [new Failure(), []],
    [new Error(), []],
    ['text', []],
    [undefined, []],
  ])('the nearest class decides for %p, which is rethrown', async (error, notes) => {
    await expect(run(throwing(error), options)).rejects.toBe(error);
    expect(await bank.notes()).toEqual(notes);
  });

  it.each(['required', 'nested', 'not_supported'] as const)('apply to an inner %s scope', async (propagation) => {
    await run(() => run(throwing(new Declined()), { ...options, propagation }).catch(ignoreFailure));
    expect(await bank.notes()).toEqual(['a']);
  });

  it('never pass off a rollback as the listed error', async () => {
    const work = () => bank.write('a').then(() => bank.write('a'));
    await expect(run(work, { noRollbackFor: [Error] })).rejects.toThrow(UnexpectedRollbackError);
  });
});

describe('hooks', () => {
  let fired: string[];
  beforeEach(() => (fired = []));
  const register = (label: string) => {
    for (const kind of ['beforeCommit', 'afterCommit', 'afterRollback'] as const) {
      bank.transactions[kind](() => fired.push(`${label} ${kind}`));
    }
  };

  it('belong to the physical transaction, and fire in order', async () => {
    await run(async () => {
      register('outer');
      await run(() => register('joined'));
      await run(() => register('nested'), { propagation: 'nested' });
      await run(() => register('new'), { propagation: 'requires_new' });
      expect(fired.splice(0)).toEqual(['new beforeCommit', 'new afterCommit']);
    });
    expect(fired).toEqual(
      ['beforeCommit', 'afterCommit'].flatMap((kind) => ['outer', 'joined', 'nested'].map((who) => `${who} ${kind}`)),
    );
  });

  it('fire as a rollback for a NESTED scope that was rolled back, with all inside it', async () => {
    await run(async () => {
      const inner = () => run(() => register('inner'), { propagation: 'nested' });
      await run(() => inner().then(fail), { propagation: 'nested' }).catch(ignoreFailure);
      expect(fired).toEqual([]);
    });
    expect(fired).toEqual(['inner afterRollback']);
  });

  it('fire as a rollback for an attempt that was retried', async () => {
    let attempt = 0;
    await run((em) => (register(`${++attempt}`), attempt === 1 && raise(em, '40001')), { retries: 1 });
    expect(fired).toEqual(['1 afterRollback', '2 beforeCommit', '2 afterCommit']);
  });

  it('beforeCommit sees generated keys, can write, and can add hooks', async () => {
    await run((em) => {
      const note = em.create(Note, { text: 'a' });
      bank.transactions.beforeCommit(() =>
        run(() => bank.transactions.beforeCommit(() => em.create(Note, { text: `after ${note.id}` }))),
      );
    });
    expect(await bank.notes()).toEqual(['a', 'after 1']);
  });

  it('beforeCommit rolls back if it throws, whatever noRollbackFor says', async () => {
    const work = () => (bank.transactions.beforeCommit(fail), register('a'), bank.write('a'));
    await expect(run(work, { noRollbackFor: [Failure] })).rejects.toThrow(Failure);
    expect([await bank.notes(), fired]).toEqual([[], ['a afterRollback']]);
  });

  it('afterCommit runs outside the transaction, and can query, write and begin another', async () => {
    await run((em) => {
      const note = em.create(Note, { text: 'a' });
      bank.transactions.afterCommit(async () => {
        fired.push(`${bank.transactions.isActive()} ${await bank.notes()} ${await em.count(Note)}`);
        await run(() => bank.write('b'));
        em.create(Note, { text: 'c' });
        note.text = 'a, sent';
      });
    });
    expect([fired, bank.logged]).toEqual([['false a 1'], []]);
    expect(await bank.notes()).toEqual(['a, sent', 'b', 'c']);
  });

  it('afterCommit of REQUIRES_NEW does not join the suspended transaction', async () => {
    const inner = () => bank.transactions.afterCommit(() => run(() => bank.write('hook')));
    await run(() => run(inner, { propagation: 'requires_new' }).then(fail)).catch(ignoreFailure);
    expect(await bank.notes()).toEqual(['hook']);
  });

  it('afterCommit that throws is logged, the others run, and the caller sees success', async () => {
    await bank.transactions.runAs('Shop.checkout', () => (bank.transactions.afterCommit(fail), register('a')));
    expect(fired).toContain('a afterCommit');
    expect(bank.logged).toEqual([{ message: expect.stringContaining('Shop.checkout'), error: expect.any(Failure) }]);
  });

  it('afterRollback can write, and does not replace the error if it throws', async () => {
    const work = () => {
      bank.transactions.afterRollback(() => Promise.reject(new Error('hook')));
      bank.transactions.afterRollback(() => bank.em.create(Note, { text: 'audit' }));
      fail();
    };
    await expect(run(work)).rejects.toThrow(Failure);
    expect([await bank.notes(), bank.logged.length]).toEqual([['audit'], 1]);
  });

  it.each(['beforeCommit', 'afterCommit', 'afterRollback', 'setRollbackOnly'] as const)(
    '%s needs a transaction',
    async (method) => {
      const call = () => bank.transactions[method](() => {});
      expect(call).toThrow(IllegalTransactionStateError);
      await expect(run(() => run(call, { propagation: 'not_supported' }))).rejects.toThrow(`${method}: there is no`);
    },
  );
});
