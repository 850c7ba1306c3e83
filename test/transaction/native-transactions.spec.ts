import { IllegalTransactionStateError, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { Account, errorOf, fail, Failure, ignoreFailure, Note, useBank } from './bank.js';

const bank = useBank();
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const native = (work: () => unknown) => bank.em.transactional(async () => work());
const pending = async (text: string) => void bank.em.create(Note, { text });
let fired: string[];
beforeEach(() => (fired = []));
const addHooks = (label: string) => {
  bank.transactions.beforeCommit(() => pending(`${label} hook`));
  bank.transactions.afterCommit(async () => fired.push(`${label} committed ${await bank.em.count(Note)}`));
  bank.transactions.afterRollback(() => fired.push(`${label} rolled back`));
};

describe('em.transactional inside a scope', () => {
  it('is a savepoint of its transaction', async () => {
    await run(async () => {
      await pending('outer');
      await native(() => pending('kept'));
      await native(() => bank.write('undone').then(fail)).catch(ignoreFailure);
      await errorOf(native(() => bank.write('kept')));
    });
    await run(() => native(() => pending('lost')).then(fail)).catch(ignoreFailure);
    expect(await bank.notes()).toEqual(['kept', 'outer']);
  });

  it('shares entities with it both ways', async () => {
    await run(async (em) => {
      const ann = await em.findOneOrFail(Account, 1);
      const bob = await em.transactional((inner) => ((ann.balance = 1), inner.findOneOrFail(Account, 2)));
      bob.balance = 2;
    });
    expect(await bank.balances()).toEqual([1, 2]);
  });

  it('takes the marks and hooks of scopes inside it along when it rolls back', async () => {
    await run(async () => {
      await native(() => run(() => addHooks('kept')));
      await native(() => native(() => addHooks('deep')).then(fail)).catch(ignoreFailure);
      const marked = native(() => run(() => bank.write('marked').then(fail)).catch(ignoreFailure));
      expect(await errorOf(marked)).toBeInstanceOf(UnexpectedRollbackError);
    });
    expect([await bank.notes(), fired]).toEqual([['kept hook'], ['kept committed 1', 'deep rolled back']]);
  });
});

describe.each([
  ['em.transactional', native],
  [
    'em.begin',
    (work: () => unknown) =>
      bank.inRequest(async () => {
        await bank.em.begin();
        try {
          await work();
          await bank.em.commit();
        } catch (error) {
          await bank.em.rollback();
          throw error;
        }
      }),
  ],
])('%s around a scope', (_, around) => {
  it('is joined', async () => {
    await around(() => run(() => pending('kept'), { propagation: 'mandatory' }));
    await around(() => run(() => bank.write('lost')).then(fail)).catch(ignoreFailure);
    await expect(around(() => run(fail, { propagation: 'never' }))).rejects.toThrow(IllegalTransactionStateError);
    await expect(around(() => run(fail, { isolationLevel: 'serializable' }))).rejects.toThrow("'read committed'");
    expect(await bank.notes()).toEqual(['kept']);
  });

  it.each([
    ['failed', () => bank.write('a').then(fail)],
    ['swallowed an SQL error', () => bank.write('a').then(() => bank.write('a').catch(() => {}))],
    ['called setRollbackOnly', () => bank.write('a').then(() => bank.transactions.setRollbackOnly())],
  ])('cannot commit once the scope has %s', async (_, work) => {
    await expect(around(() => run(work).catch(ignoreFailure))).rejects.toThrow(UnexpectedRollbackError);
    expect(await bank.notes()).toEqual([]);
  });

  it('is suspended by REQUIRES_NEW, and gets a savepoint from NESTED', async () => {
    const inner = () => run(() => pending('new'), { propagation: 'requires_new' });
    await expect(around(() => pending('lost').then(inner).then(fail))).rejects.toThrow(Failure);
    await around(async () => {
      const ann = await bank.em.findOneOrFail(Account, 1);
      await pending('outer');
      await run(
        () =>
          pending('undone')
            .then(() => (ann.balance = 0))
            .then(fail),
        { propagation: 'nested' },
      ).catch(ignoreFailure);
    });
    expect([await bank.notes(), await bank.balances()]).toEqual([
      ['new', 'outer'],
      [100, 100],
    ]);
  });

  it("fires the scope's hooks", async () => {
    await around(() => run(() => addHooks('a')));
    await around(() => run(() => addHooks('b')).then(fail)).catch(ignoreFailure);
    expect([await bank.notes(), fired, bank.logged]).toEqual([['a hook'], ['a committed 1', 'b rolled back'], []]);
  });
});

it('refuses hooks where the physical transaction is out of reach', async () => {
  await expect(native(() => native(() => addHooks('a')))).rejects.toThrow(IllegalTransactionStateError);
});
