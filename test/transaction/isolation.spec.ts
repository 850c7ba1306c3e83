import { IsolationLevel } from '@mikro-orm/core';
import { IllegalTransactionStateError } from 'nestjs-entity-graph';
import { Account, errorOf, fail, Failure, gate, Note, raise, useBank } from './bank.js';

const bank = useBank();
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const { READ_UNCOMMITTED, READ_COMMITTED, REPEATABLE_READ, SERIALIZABLE } = IsolationLevel;
const scalar = async (sql: string) => Object.values((await bank.em.execute(sql))[0])[0];

/** Runs `step` in two transactions. Each call of `meet` returns once both have made it, on their first attempts. */
function inTwo(step: (side: number, meet: () => Promise<unknown>) => Promise<unknown>, options: object) {
  const arrived = [gate(), gate()];
  return Promise.allSettled(
    [0, 1].map((side) => run(() => step(side, () => (arrived[side].open(), arrived[1 - side])), options)),
  );
}
const codesOf = (results: PromiseSettledResult<unknown>[]) =>
  results.flatMap((result) => (result.status === 'rejected' ? [result.reason.code] : []));

const deposit = async (_: number, meet: () => Promise<unknown>) => {
  const ann = await bank.em.findOneOrFail(Account, 1);
  await meet();
  ann.balance += 10;
};

/** Each side may empty its own account as long as the other is not empty. */
const withdraw = async (side: number, meet: () => Promise<unknown>) => {
  const accounts = await bank.em.findAll(Account, { orderBy: { id: 1 } });
  await meet();
  if (accounts[1 - side].balance > 0) accounts[side].balance = 0;
};

describe.each([
  { isolationLevel: READ_UNCOMMITTED, snapshot: false, serial: false },
  { isolationLevel: READ_COMMITTED, snapshot: false, serial: false },
  { isolationLevel: REPEATABLE_READ, snapshot: true, serial: false },
  { isolationLevel: SERIALIZABLE, snapshot: true, serial: true },
])('at $isolationLevel', ({ isolationLevel, snapshot, serial }) => {
  const readTwice = (query: string, between: string) =>
    run(async () => [await scalar(query), await bank.sql(between).then(() => scalar(query))], { isolationLevel });
  const verdict = (prevented: boolean) => (prevented ? 'is prevented' : 'occurs');

  it('a dirty read is prevented', async () => {
    const read = () =>
      run(() => scalar('select count(*)::int from note'), { isolationLevel, propagation: 'requires_new' });
    expect(await run(() => bank.write('a').then(read))).toBe(0);
  });

  it(`a non-repeatable read ${verdict(snapshot)}`, async () => {
    const reads = await readTwice('select balance from account where id = 1', 'update account set balance = 5');
    expect(reads).toEqual([100, snapshot ? 100 : 5]);
  });

  it(`a phantom ${verdict(snapshot)}`, async () => {
    const reads = await readTwice('select count(*)::int from note', `insert into note (text) values ('a')`);
    expect(reads).toEqual([0, snapshot ? 0 : 1]);
  });

  it(`a lost update ${verdict(snapshot)}`, async () => {
    expect(codesOf(await inTwo(deposit, { isolationLevel }))).toEqual(snapshot ? ['40001'] : []);
    expect(await bank.balances()).toEqual([110, 100]);
  });

  it(`write skew ${verdict(serial)}`, async () => {
    expect(codesOf(await inTwo(withdraw, { isolationLevel }))).toEqual(serial ? ['40001'] : []);
    expect((await bank.balances()).sort()).toEqual(serial ? [0, 100] : [0, 0]);
  });
});

describe('joining', () => {
  it.each(['required', 'nested'] as const)('%s refuses a transaction that is weaker', async (propagation) => {
    for (const isolationLevel of [undefined, READ_COMMITTED, REPEATABLE_READ] as const) {
      const inner = () => bank.transactions.runAs('Inner.work', fail, { propagation, isolationLevel: SERIALIZABLE });
      const error = await bank.transactions.runAs('Outer.work', () => errorOf(inner()), { isolationLevel });
      expect(error).toBeInstanceOf(IllegalTransactionStateError);
      expect(error.message).toMatch(new RegExp(`^Inner.work.*Outer.work.*${isolationLevel ?? READ_COMMITTED}`));
    }
  });

  it('accepts one that is as strong or stronger', async () => {
    const join = (outer: any, inner: any) =>
      run(() => run(() => 'ok', { isolationLevel: inner }), { isolationLevel: outer });
    expect(await join(SERIALIZABLE, REPEATABLE_READ)).toBe('ok');
    expect(await join(REPEATABLE_READ, REPEATABLE_READ)).toBe('ok');
    expect(await join(READ_UNCOMMITTED, READ_COMMITTED)).toBe('ok');
  });

  it("goes by the server's level where the transaction named none", async () => {
    const work = async () => {
      await bank.em.execute('set transaction isolation level serializable');
      return run(() => 'ok', { isolationLevel: SERIALIZABLE });
    };
    expect(await run(work)).toBe('ok');
  });
});

describe('retries', () => {
  it('turn a lost update into two deposits', async () => {
    expect(codesOf(await inTwo(deposit, { isolationLevel: REPEATABLE_READ, retries: 1 }))).toEqual([]);
    expect(await bank.balances()).toEqual([120, 100]);
  });

  it('follow a serialization failure at COMMIT', async () => {
    let attempts = 0;
    const [read, written] = [gate(), gate()];
    const options = { isolationLevel: SERIALIZABLE, retries: 1 };
    const first = run(() => withdraw(0, () => (read.open(), written)), options);
    await run(async (em) => {
      await withdraw(1, () => read);
      await em.flush();
      written.open();
      await first;
      attempts++;
    }, options);
    expect([attempts, await bank.balances()]).toEqual([2, [0, 100]]);
  });

  it('follow a deadlock', async () => {
    let attempts = 0;
    const add = (id: number) => bank.em.execute('update account set balance = balance + 1 where id = ?', [id]);
    const results = await inTwo(
      async (side, meet) => {
        attempts++;
        await add(1 + side);
        await meet();
        await add(2 - side);
      },
      { retries: 1 },
    );
    expect([codesOf(results), attempts, await bank.balances()]).toEqual([[], 3, [102, 102]]);
  });

  const attemptsOf = async (work: () => unknown, options: object) => {
    let attempts = 0;
    const error = await errorOf(run(() => (attempts++, work()), options));
    return [attempts, error.code ?? error.constructor];
  };

  it('are off by default, stop at their number, and are for conflicts only', async () => {
    expect(await attemptsOf(() => raise(bank.em, '40001'), {})).toEqual([1, '40001']);
    expect(await attemptsOf(() => raise(bank.em, '40P01'), { retries: 2 })).toEqual([3, '40P01']);
    expect(await attemptsOf(() => raise(bank.em, '23505'), { retries: 2 })).toEqual([1, '23505']);
    expect(await attemptsOf(fail, { retries: 2 })).toEqual([1, Failure]);
  });

  it('see a conflict that the work swallowed or replaced', async () => {
    const conflict = () => raise(bank.em, '40001');
    expect(await attemptsOf(() => conflict().catch(() => {}), { retries: 1 })).toEqual([2, 'UNEXPECTED_ROLLBACK']);
    expect(await attemptsOf(() => conflict().catch(fail), { retries: 1 })).toEqual([2, Failure]);
  });

  it.each([
    ['required', 2, 2],
    ['nested', 2, 2],
    ['requires_new', 1, 3],
  ] as const)('are made by the owner alone, around a %s scope', async (propagation, outer, inner) => {
    let inners = 0;
    const work = () => run((em) => (inners++, raise(em, '40001')), { propagation, retries: 2 });
    expect([await attemptsOf(work, { retries: 1 }), inners]).toEqual([[outer, '40001'], inner]);
  });

  it('start from an empty entity manager', async () => {
    const seen: Account[] = [];
    await run(
      async (em) => {
        const ann = await em.findOneOrFail(Account, 1);
        ann.balance += 1;
        em.create(Note, { text: `attempt ${seen.push(ann)}` });
        if (seen.length === 1) await raise(em, '40001');
      },
      { retries: 1 },
    );
    expect([await bank.balances(), await bank.notes()]).toEqual([[101, 100], ['attempt 2']]);
  });
});
