import { OptimisticLockError, UniqueConstraintViolationException } from '@mikro-orm/core';
import { IllegalTransactionStateError, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { Account, Entry, errorOf, fail, Failure, gate, ignoreFailure, Note, until, useBank } from './bank.js';

const bank = useBank();
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const swallow = () => {};

describe('a swallowed error', () => {
  it.each([
    ['em.insert', () => bank.write('a')],
    ['a flush', () => (bank.em.create(Note, { text: 'a' }), bank.em.flush())],
    ['a Kysely builder', () => bank.em.getKysely<any>().insertInto('note').values({ text: 'a' }).execute()],
    [
      'a Kysely builder with plugins',
      () =>
        bank.em
          .getKysely<any>({ convertValues: true })
          .withSchema('public')
          .insertInto('note')
          .values({ text: 'a' })
          .execute(),
    ],
    [
      'a prepared statement',
      () =>
        bank.em.getTransactionContext().executeQuery({
          sql: { name: 'add_note', text: 'insert into note (text) values ($1)', rowMode: 'array' },
          parameters: ['a'],
        }),
    ],
    [
      'a stream',
      () => Array.fromAsync(bank.em.getKysely<any>().insertInto('note').values({ text: 'a' }).returningAll().stream()),
    ],
  ])('of %s is an UnexpectedRollbackError, with the SQL error as its cause', async (_, duplicate) => {
    const error = await errorOf(run(() => bank.write('a').then(() => duplicate().catch(swallow))));
    expect(error).toBeInstanceOf(UnexpectedRollbackError);
    expect(error.cause.code).toBe('23505');
    expect(await bank.notes()).toEqual([]);
  });

  it('is also the cause of the error of the next statement', async () => {
    const error = await errorOf(run(() => bank.em.execute('select 1 / 0').catch(() => bank.write('a'))));
    expect([error.constructor, error.cause.code]).toEqual([UnexpectedRollbackError, '22012']);
  });

  it('of a statement that nobody awaits is noticed too', async () => {
    const work = async () => {
      void bank.em.execute('select pg_sleep(0.05), 1 / (random() * 0)::int').catch(swallow);
      await new Promise(setImmediate);
    };
    expect((await errorOf(run(work))).cause.code).toBe('22012');
  });

  it('of a flush that failed halfway without an SQL error is noticed too', async () => {
    const error = await errorOf(
      run(async (em) => {
        (await em.findOneOrFail(Entry, 1)).amount = 0;
        em.create(Note, { text: 'inserted before the update fails' });
        await bank.sql('update entry set version = 9');
        await em.flush().catch(swallow);
      }),
    );
    expect([error.constructor, error.cause.constructor]).toEqual([UnexpectedRollbackError, OptimisticLockError]);
    expect(await bank.notes()).toEqual([]);
  });

  it('does no harm after a rollback to a savepoint written by hand', async () => {
    await run(async (em) => {
      await bank.write('a');
      await em.execute('savepoint mine');
      await bank.write('a').catch(() => em.execute('rollback to savepoint mine'));
    });
    expect(await bank.notes()).toEqual(['a']);
  });
});

it('reports a deferred constraint that fails at COMMIT as MikroORM would elsewhere', async () => {
  await bank.sql('create table seat (number int unique deferrable initially deferred)');
  const fired: string[] = [];
  const work = () => {
    bank.transactions.afterCommit(() => fired.push('commit'));
    bank.transactions.afterRollback(() => fired.push('rollback'));
    return bank.em.execute('insert into seat values (1), (1)');
  };
  await expect(run(work)).rejects.toThrow(UniqueConstraintViolationException);
  expect(fired).toEqual(['rollback']);
});

it.each([
  ['em.commit()', () => bank.em.commit()],
  ['em.rollback()', () => bank.em.rollback()],
  ['COMMIT', () => bank.em.execute('COMMIT')],
  ['COMMIT after a comment', () => bank.em.execute('/* a */ -- b\ncommit')],
  ['ROLLBACK', () => bank.em.execute(' rollback work')],
  [
    'a Kysely transaction',
    () =>
      bank.em
        .getKysely()
        .transaction()
        .execute(async () => {}),
  ],
  ['em.begin()', () => bank.em.begin()],
])('refuses %s inside the work', async (_, end) => {
  await expect(run(() => bank.write('a').then(end))).rejects.toThrow(IllegalTransactionStateError);
  expect(await bank.notes()).toEqual([]);
});

describe('one branch of Promise.all rejects while others have writes queued', () => {
  it.each(['required', 'nested'] as const)('in %s: none of them is committed', async (propagation) => {
    for (let round = 0; round < 20; round++) {
      const branches: Promise<unknown>[] = [];
      const work = () => {
        for (const name of ['a', 'b', 'c']) branches.push(bank.write(name).then(() => bank.write(`${name} again`)));
        branches.push(bank.em.getKysely<any>().insertInto('note').values({ text: 'kysely' }).execute());
        branches.push(bank.write('d').then(() => run(() => bank.write('joined'))));
        branches.push((bank.em.create(Note, { text: 'flushed' }), bank.em.flush()));
        return Promise.all([...branches, bank.em.execute('select 1').then(fail), Promise.reject(new Failure())]);
      };
      const attempt = () => errorOf(run(work, { propagation })).finally(() => Promise.allSettled(branches));
      expect(await (propagation === 'nested' ? run(attempt) : attempt())).toBeInstanceOf(Failure);
    }
    expect(await bank.notes()).toEqual([]);
  });

  it('cancels a branch that is stuck', async () => {
    const stuck = () => bank.em.execute('select pg_sleep(600)');
    const failing = () =>
      until(
        async () =>
          (await bank.sql(`select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`))
            .length,
      ).then(fail);
    await expect(run(() => Promise.all([stuck(), failing()]))).rejects.toThrow(Failure);
  });
});

describe('a suspended transaction', () => {
  it.each(['requires_new', 'not_supported'] as const)('keeps its pending changes under %s', async (propagation) => {
    const work = async () => {
      const ann = await bank.em.findOneOrFail(Account, 1);
      ann.balance = 0;
      bank.em.create(Note, { text: 'outer' });
      await run((em) => void em.create(Entry, { account: ann, amount: 1 }), { propagation });
      fail();
    };
    await expect(run(work)).rejects.toThrow(Failure);
    expect([await bank.notes(), await bank.balances()]).toEqual([[], [100, 100]]);
    expect(await bank.sql('select from entry where amount = 1')).toHaveLength(1);
  });

  it.each([
    ['run', (work: () => Promise<unknown>) => run(work, { propagation: 'requires_new' })],
    [
      'em.transactional',
      (work: () => Promise<unknown>) => bank.em.transactional(work, { propagation: 'requires_new' }),
    ],
  ])('keeps what it writes while an un-awaited REQUIRES_NEW of %s runs', async (_, requiresNew) => {
    const [started, written] = [gate(), gate()];
    const work = async () => {
      const inner = requiresNew(() => (started.open(), written.then(() => bank.write('inner'))));
      await started;
      await bank.write('outer');
      written.open();
      await inner;
      fail();
    };
    await expect(run(work)).rejects.toThrow(Failure);
    expect(await bank.notes()).toEqual(['inner']);
  });
});

describe('work that goes on after the end', () => {
  const LATE = {
    'em.insert': () => bank.write('late'),
    'em.create': () => bank.em.create(Note, { text: 'late' }),
    'em.remove': () => bank.em.remove(bank.em.getReference(Entry, 1)),
    'em.flush': () => bank.em.flush(),
    'em.find': () => bank.em.findAll(Note),
    'em.execute': () => bank.em.execute(`insert into note (text) values ('late')`),
    'em.transactional': () => bank.em.transactional(() => bank.write('late')),
    'a Kysely builder': () => bank.em.getKysely<any>().insertInto('note').values({ text: 'late' }).execute(),
    'a REQUIRED scope': () => run(() => bank.write('late')),
    'a NESTED scope': () => run(() => bank.write('late'), { propagation: 'nested' }),
    'a hook': () => bank.transactions.afterCommit(swallow),
  };

  describe.each([
    ['a commit', swallow],
    ['a rollback', fail],
  ])('of %s', (_, end) => {
    it.each(Object.entries(LATE))('%s is an IllegalTransactionStateError', async (_, act) => {
      for (const propagation of ['required', 'nested'] as const) {
        const attempt = async () => {
          const ended = gate();
          let late!: Promise<unknown>;
          await run(() => ((late = ended.then(act)), end()), { propagation }).catch(ignoreFailure);
          ended.open();
          expect(await errorOf(late)).toBeInstanceOf(IllegalTransactionStateError);
        };
        await bank.inRequest(() => (propagation === 'nested' ? run(attempt) : attempt()));
      }
      expect(await bank.notes()).toEqual([]);
    });
  });

  it('can open a transaction of its own', async () => {
    const ended = gate();
    let late!: Promise<unknown>;
    await run(() => {
      late = ended.then(async () => {
        expect(bank.transactions.isActive()).toBe(false);
        await run(() => bank.write('late'), { propagation: 'requires_new' });
      });
    });
    ended.open();
    await late;
    expect(await bank.notes()).toEqual(['late']);
  });

  it('cannot slip an entity past the last flush', async () => {
    const flushing = gate();
    let late!: Promise<unknown>;
    await run(() => {
      late = errorOf(flushing.then(LATE['em.create']));
      bank.transactions.beforeCommit(() => (flushing.open(), late));
    });
    expect(await late).toBeInstanceOf(IllegalTransactionStateError);
  });

  it('is committed whole if it is a flush that had begun', async () => {
    await run((em) => {
      em.create(Note, { text: 'a' });
      em.create(Entry, { account: 2, amount: 1 });
      void em.flush();
    });
    expect([await bank.notes(), (await bank.sql('select from entry')).length]).toEqual([['a'], 3]);
  });

  it('does not hang behind a flush that fails', async () => {
    const work = async () => {
      await bank.write('a');
      bank.em.create(Note, { text: 'a' });
      void bank.em.flush().catch(swallow);
      await bank.em.flush();
    };
    await expect(run(work)).rejects.toThrow(UniqueConstraintViolationException);
  });

  it.each(['required', 'nested'] as const)('is never committed by half, in a %s scope', async (propagation) => {
    const [halfway, ended] = [gate(), gate()];
    let late!: Promise<unknown>;
    const transfer = () =>
      bank
        .write('debit')
        .then(halfway.open)
        .then(() => ended)
        .then(() => bank.write('credit'));
    const error = await errorOf(
      run(() => ((late = bank.transactions.runAs('Bank.transfer', transfer, { propagation })), halfway)),
    );
    ended.open();
    expect(error.message).toContain('Bank.transfer is still running');
    expect(await errorOf(late)).toBeInstanceOf(IllegalTransactionStateError);
    expect(await bank.notes()).toEqual([]);
  });

  it('does not stop the commit if it has written nothing yet', async () => {
    const ended = gate();
    let late!: Promise<unknown>;
    await run(() => ((late = run(() => ended)), bank.write('a')));
    ended.open();
    expect(await errorOf(late)).toBeInstanceOf(IllegalTransactionStateError);
    expect(await bank.notes()).toEqual(['a']);
  });

  it.each([
    ['commit', swallow, ['a']],
    ['rollback', fail, []],
  ])('is cut off if it is a stream left open at the %s', async (_, end, notes) => {
    let stream!: AsyncIterableIterator<unknown>;
    await run(async (em) => {
      stream = em.getKysely<any>().selectFrom('entry').selectAll().stream(1);
      await stream.next();
      em.create(Note, { text: 'a' });
      end();
    }).catch(ignoreFailure);
    await expect(stream.next()).rejects.toThrow(IllegalTransactionStateError);
    expect(await bank.notes()).toEqual(notes);
  });
});

it('lets the work query and open savepoints while it reads a stream', async () => {
  await run(async (em) => {
    for await (const entry of em.stream(Entry, { orderBy: { id: 1 }, chunkSize: 1 })) {
      await run(() => bank.write(`${entry.amount}`).then(() => entry.id === 1 && fail()), {
        propagation: 'nested',
      }).catch(ignoreFailure);
    }
    const rest = em.getKysely<any>().selectFrom('entry').select('amount').where('id', '>', 1).stream();
    expect(await Array.fromAsync(rest)).toEqual([{ amount: 20 }]);
    expect(await em.execute('select from pg_cursors')).toEqual([]);
  });
  expect(await bank.notes()).toEqual(['20']);
});

it('writes what one branch schedules while the flush of another is under way', async () => {
  await run(async (em) => {
    const ann = await em.findOneOrFail(Account, 1, { populate: ['entries'], orderBy: { entries: { id: 1 } } });
    const [first, second] = ann.entries.getItems();
    em.create(Note, { text: 'a' });
    const meanwhile = em.execute('select 1').then(() => {
      em.create(Note, { text: 'b' });
      em.remove(first);
      ann.entries.remove(second);
      ann.entries.add(second);
    });
    await Promise.all([em.flush(), meanwhile]);
  });
  expect([await bank.notes(), await bank.sql('select id from entry')]).toEqual([['a', 'b'], [{ id: 2 }]]);
});

it('starts a lazy thenable inside the transaction', async () => {
  const lazy = { then: (resolve: any, reject: any) => bank.write('a').then(fail).then(resolve, reject) };
  await expect(run(() => lazy)).rejects.toThrow(Failure);
  expect(await bank.notes()).toEqual([]);
});
