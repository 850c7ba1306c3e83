import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { IllegalTransactionStateError, TransactionTimeoutError } from 'nestjs-entity-graph';
import { errorOf, Failure, gate, raise, until, useBank } from './bank.js';

const POOL = 3;
const bank = useBank({ pool: { max: POOL } }, { secondConnectionTimeoutMs: 1000 });
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const never = () => new Promise(() => {});
const sleepers = async () =>
  (await bank.sql(`select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`)).length;

describe('timeoutMs', () => {
  it.each([
    ['a statement', () => bank.em.execute('select pg_sleep(600)')],
    [
      'a stream',
      () =>
        Array.fromAsync(bank.em.getConnection().stream('select pg_sleep(600)', [], bank.em.getTransactionContext())),
    ],
    [
      'a statement behind a savepoint',
      () => run((em) => em.execute('select pg_sleep(600)'), { propagation: 'nested' }),
    ],
    ['a beforeCommit hook', () => bank.transactions.beforeCommit(() => bank.em.execute('select pg_sleep(600)'))],
    ['work that never ends', never],
  ])('cancels %s and rolls back', async (_, stall) => {
    const error = await errorOf(
      bank.transactions.runAs('Slow.work', () => bank.write('a').then(stall), { timeoutMs: 300 }),
    );
    expect(error).toBeInstanceOf(TransactionTimeoutError);
    expect(error.message).toMatch(/^Slow.work.*300/);
    expect([await sleepers(), await bank.notes()]).toEqual([0, []]);
  });

  it('rolls back when it passes after the last statement, even if the timer had no chance to fire', async () => {
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 250);
    await expect(run(() => bank.write('a').then(block), { timeoutMs: 200 })).rejects.toThrow(TransactionTimeoutError);
    expect(await bank.notes()).toEqual([]);
  });

  it('is not subject to noRollbackFor', async () => {
    const options = { timeoutMs: 100, noRollbackFor: [Error] };
    await expect(run(() => bank.write('a').then(never), options)).rejects.toThrow(TransactionTimeoutError);
    expect(await bank.notes()).toEqual([]);
  });

  it('covers all attempts together', async () => {
    const options = { timeoutMs: 300, retries: 1000 };
    await expect(run((em) => raise(em, '40001'), options)).rejects.toThrow(TransactionTimeoutError);
  });

  it('covers the wait for a connection', async () => {
    const done = gate();
    const holders = Array.from({ length: POOL }, () => run(() => done));
    await expect(run(never, { timeoutMs: 50 })).rejects.toThrow(TransactionTimeoutError);
    done.open();
    await Promise.all(holders);
  });

  it('is ignored by a scope that joins, and does not reach afterCommit hooks', async () => {
    await run(() => run(() => sleep(30).then(() => bank.write('a')), { timeoutMs: 1 }));
    const hook = () => sleep(2100).then(() => bank.write('b'));
    await run(() => bank.transactions.afterCommit(hook), { timeoutMs: 2000 });
    expect(await bank.notes()).toEqual(['a', 'b']);
  });
});

describe('a signal', () => {
  it.each(['required', 'nested'] as const)(
    'rolls back a %s scope, which can send nothing more',
    async (propagation) => {
      const controller = new AbortController();
      let late!: Promise<unknown>;
      const work = async () => {
        await bank.write('a');
        late = errorOf(bank.em.execute('select pg_sleep(600)').catch(() => bank.write('b')));
        await until(sleepers);
        controller.abort(new Failure());
        await never();
      };
      const inner = () => bank.transactions.runAs('Route', work, { propagation }, controller.signal);
      await expect(propagation === 'nested' ? run(inner) : inner()).rejects.toThrow(Failure);
      expect(await late).toBeInstanceOf(IllegalTransactionStateError);
      expect(await bank.notes()).toEqual([]);
    },
  );

  it('that is already aborted keeps the work from starting', async () => {
    const signal = AbortSignal.abort(new Failure());
    await expect(bank.transactions.runAs('Route', () => bank.write('a'), {}, signal)).rejects.toThrow(Failure);
    expect(bank.statements).toEqual([]);
  });

  it("of MikroORM's own cancels its statement", async () => {
    // Kysely prints the error of a statement that it has cancelled.
    const printing = jest.spyOn(console, 'error').mockImplementation(() => {});
    const controller = new AbortController();
    const options = { signal: controller.signal, inflightQueryAbortStrategy: 'cancel query' } as const;
    const result = errorOf(run((em) => em.execute('select pg_sleep(600)', [], options)));
    await until(sleepers);
    controller.abort(new Failure('stop'));
    expect([(await result).message, await sleepers()]).toEqual(['stop', 0]);
    printing.mockRestore();
  });
});

describe('as many transactions as connections', () => {
  const atOnce = (inner: (index: number) => unknown) => {
    const all = gate();
    let holding = 0;
    const outer = (index: number) => run(() => (++holding === POOL && all.open(), all.then(() => inner(index))));
    return Promise.allSettled(Array.from({ length: POOL }, (_, index) => outer(index)));
  };

  it.each(['requires_new', 'not_supported'] as const)(
    'that each open %s end with an error that names the cause',
    async (propagation) => {
      const results = await atOnce((index) => run(() => bank.write(`${index}`), { propagation }));
      const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
      expect(errors[0]).toBeInstanceOf(TransactionTimeoutError);
      expect(errors[0].message).toMatch(
        new RegExp(`pool is exhausted. ${propagation.toUpperCase()}.*1000 ms.*pool.max`),
      );
      expect(await bank.notes()).toHaveLength(POOL - errors.length);
    },
  );

  it('can each write in an afterCommit hook', async () => {
    await atOnce((index) => bank.transactions.afterCommit(() => run(() => bank.write(`${index}`))));
    expect(await bank.notes()).toHaveLength(POOL);
  });
});
