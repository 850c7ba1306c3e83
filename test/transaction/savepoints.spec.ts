import { raw } from '@mikro-orm/core';
import { IllegalTransactionStateError, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { Account, Entry, errorOf, fail, Failure, gate, ignoreFailure, Note, useBank } from './bank.js';
import { CHANGES, dump, load, picture } from './changes.js';

const bank = useBank();
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const nested = (work: () => unknown) => run(work, { propagation: 'nested' });
const rolledBack = (work: () => unknown) => nested(async () => (await work(), fail())).catch(ignoreFailure);

describe.each(['flushed', 'pending'])('a rollback to the savepoint undoes a %s change', (state) => {
  it.each(Object.entries(CHANGES))('to %s, in memory too', async (_, change) => {
    const before = await dump(bank);
    await run(async (em) => {
      const loaded = await load(em);
      const pictureBefore = picture(loaded);

      await rolledBack(() => (change(loaded, em), state === 'flushed' && em.flush()));

      expect(picture(loaded)).toBe(pictureBefore);
      expect(await bank.record(() => em.flush())).toEqual([]);
      expect(await em.findOne(Account, 1)).toBe(loaded.ann);
    });
    expect(await dump(bank)).toEqual(before);
  });
});

it('keeps what the outer scope had pending, and lets it change the same entities again', async () => {
  await run(async (em) => {
    const entry = await em.findOneOrFail(Entry, 1, { populate: ['account'] });
    entry.account.balance = 50;
    em.create(Note, { text: 'outer' });
    await rolledBack(() => ((entry.amount = 11), (entry.account.balance = 0), em.flush()));
    entry.amount = 11;
  });
  expect([await bank.balances(), await bank.notes()]).toEqual([[50, 100], ['outer']]);
  expect(await bank.sql('select amount, version from entry where id = 1')).toEqual([{ amount: 11, version: 2 }]);
});

it('brings back the entities that em.clear() dropped', async () => {
  await run(async (em) => {
    const ann = await em.findOneOrFail(Account, 1);
    await rolledBack(() => em.clear());
    ann.balance = 1;
  });
  expect(await bank.balances()).toEqual([1, 100]);
});

it('forgets what was loaded behind the savepoint', async () => {
  await run(async (em) => {
    const entry = await em.findOneOrFail(Entry, 1);
    const bob = await em.findOneOrFail(Account, 2);
    await rolledBack(async () => {
      await em.nativeUpdate(Account, 1, { balance: 0 });
      await em.insert(Entry, { account: 2, amount: 7 });
      await em.populate(entry, ['account']);
      await bob.entries.load();
      (await em.findOneOrFail(Entry, 2)).amount = 0;
    });
    expect((await em.findOneOrFail(Account, 1)).balance).toBe(100);
    expect(await bob.entries.loadItems()).toEqual([]);
    expect((await em.findOneOrFail(Entry, 2)).amount).toBe(20);
    expect(await bank.record(() => em.flush())).toEqual([]);
  });
});

it('can insert again an entity whose insert was rolled back', async () => {
  const note = Object.assign(new Note(), { text: 'a' });
  await run(async (em) => {
    await rolledBack(() => em.persist(note).flush());
    expect(note.id).toBeUndefined();
    em.persist(note);
  });
  expect(await bank.notes()).toEqual(['a']);
});

it("undoes changes and links to the request's entities", async () => {
  await bank.inRequest(async () => {
    const ann = await bank.em.findOneOrFail(Account, 1, { populate: ['entries'] });
    await run(async (em) => {
      await rolledBack(() => ((ann.balance = 0), em.create(Entry, { account: ann, amount: 5 }), em.flush()));
    });
    expect([ann.balance, ann.entries.length]).toEqual([100, 2]);
    expect(await bank.record(() => bank.em.flush())).toEqual([]);
  });
  expect(await bank.balances()).toEqual([100, 100]);
});

it('recovers from an SQL error, whether it is thrown, swallowed or left to the flush', async () => {
  await run(async (em) => {
    await bank.write('a');
    expect((await errorOf(nested(() => bank.write('a')))).code).toBe('23505');
    expect((await errorOf(nested(() => em.create(Note, { text: 'a' })))).code).toBe('23505');
    expect(await errorOf(nested(() => bank.write('a').catch(() => {})))).toBeInstanceOf(UnexpectedRollbackError);
    await bank.write('b');
  });
  expect(await bank.notes()).toEqual(['a', 'b']);
});

it('gives each of several parallel scopes its own outcome, at any depth', async () => {
  const scope = (name: string, depth: number): Promise<unknown> =>
    nested(async () => {
      await bank.write(name);
      if (depth > 0) await Promise.allSettled(['+', '-', '*'].map((sign) => scope(name + sign, depth - 1)));
      bank.em.create(Note, { text: `${name}.` });
      if (name.endsWith('-')) fail();
    });
  const results = await run(() => Promise.allSettled([scope('-', 1), scope('+', 1)]));
  expect(results.map((result) => result.status)).toEqual(['rejected', 'fulfilled']);
  expect(await bank.notes()).toEqual(['+', '+*', '+*.', '++', '++.', '+.']);
});

describe('the outer scope goes on while a NESTED scope runs', () => {
  const beside = (outerWork: () => unknown, end: () => void) => async () => {
    const [started, done] = [gate(), gate()];
    const inner = nested(() => (started.open(), done.then(() => bank.write('inner')).then(end)));
    await started;
    await outerWork();
    done.open();
    await inner.catch(ignoreFailure);
  };

  it('commits both if both succeed', async () => {
    await run(
      beside(
        () => bank.write('outer'),
        () => {},
      ),
    );
    expect(await bank.notes()).toEqual(['inner', 'outer']);
  });

  it.each([
    ['a statement', () => bank.write('outer')],
    ['a pending entity', () => bank.em.create(Note, { text: 'outer' })],
  ])('is told if %s of its own was undone with the savepoint', async (_, outerWork) => {
    const error = await errorOf(run(beside(outerWork, fail)));
    expect([error.constructor, error.cause.constructor]).toEqual([UnexpectedRollbackError, Failure]);
    expect(await bank.notes()).toEqual([]);
  });

  it('keeps a property that it assigns meanwhile', async () => {
    await run(async (em) => {
      const ann = await em.findOneOrFail(Account, 1);
      await beside(() => (ann.balance = 1), fail)();
    });
    expect(await bank.balances()).toEqual([1, 100]);
  });
});

it('never drops in silence an entity that the outer scope creates while the savepoint is being set', async () => {
  const work = async () => {
    bank.em.create(Note, { text: 'a' });
    const meanwhile = bank.em.execute('select 1').then(() => bank.em.create(Note, { text: 'b' }));
    await Promise.all([rolledBack(() => {}), meanwhile]);
  };
  await expect(run(work)).rejects.toThrow(UnexpectedRollbackError);
});

it('refuses an assignment from a branch that outlives the rollback, but lets its last read finish', async () => {
  await run(async (em) => {
    const ann = await em.findOneOrFail(Account, 1);
    const ended = gate();
    let late!: Promise<unknown>;
    await rolledBack(async () => {
      await em.nativeUpdate(Account, 1, { name: 'Anne' });
      const slowRead = em.find(Account, { [raw('pg_sleep(0.02)::text')]: '' });
      late = errorOf(
        slowRead
          .finally(() => ended)
          .catch(() => {})
          .then(() => (ann.balance = 0)),
      );
      await new Promise(setImmediate);
    });
    ended.open();
    expect(await late).toBeInstanceOf(IllegalTransactionStateError);
    expect(ann.name).toBe('Ann');
    ann.balance += 1;
  });
  expect(await bank.balances()).toEqual([101, 100]);
});
