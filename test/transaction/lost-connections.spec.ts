import { raw } from '@mikro-orm/core';
import { CommitOutcomeUnknownError, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { errorOf, Note, useBank } from './bank.js';

const POOL = 2;
const bank = useBank({ pool: { max: POOL } });
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);

const backend = async () => (await bank.em.execute('select pg_backend_pid() as pid'))[0].pid;
/** Returns once the server process is gone, and this process has had its farewell. */
const terminate = async (pid: number) => {
  await bank.sql('select pg_terminate_backend($1, 10000)', [pid]);
  await bank.sql('select 1');
};
const dieNow = () => bank.em.execute('select pg_terminate_backend(pg_backend_pid())');

describe('the server ends the connection', () => {
  it.each([
    ['during a statement', dieNow],
    ['between statements', () => backend().then(terminate).then(backend)],
    ['after the last statement', () => backend().then(terminate)],
    ['behind a savepoint', () => run(dieNow, { propagation: 'nested' }).catch(() => {})],
    [
      'during a stream',
      async () => {
        const pid = await backend();
        const sql = 'select generate_series(1, 10)';
        const rows = bank.em.getConnection().stream(sql, [], bank.em.getTransactionContext(), undefined, 1);
        while (!(await rows.next()).done) await terminate(pid);
      },
    ],
    [
      'during a read of a stream',
      () =>
        Array.fromAsync(
          bank.em
            .getConnection()
            .stream('select pg_terminate_backend(pg_backend_pid())', [], bank.em.getTransactionContext()),
        ),
    ],
    [
      'while a stream is left open',
      async () => {
        const pid = await backend();
        await bank.em
          .getConnection()
          .stream('select generate_series(1, 10)', [], bank.em.getTransactionContext(), undefined, 1)
          .next();
        await terminate(pid);
      },
    ],
  ])('%s: an error, a rollback, and the pool recovers', async (_, lose) => {
    let rollbacks = 0;
    for (let round = 0; round <= POOL; round++) {
      const error = await errorOf(
        run(() => (bank.transactions.afterRollback(() => rollbacks++), bank.write('lost').then(lose))),
      );
      expect(error).not.toBeInstanceOf(CommitOutcomeUnknownError);
    }
    await run(() => bank.write('kept'));
    expect([await bank.notes(), rollbacks]).toEqual([['kept'], POOL + 1]);
  });

  it('during the flush of a scope without a transaction: an error, and the pool recovers', async () => {
    const work = () => void bank.em.create(Note, { text: raw('pg_terminate_backend(pg_backend_pid())::text') });
    for (let round = 0; round <= POOL; round++) {
      expect((await errorOf(run(work, { propagation: 'not_supported' }))).code).toBe('57P01');
    }
    await run(() => bank.em.create(Note, { text: 'kept' }), { propagation: 'not_supported' });
    expect(await bank.notes()).toEqual(['kept']);
  });

  it('and the work swallows the error', async () => {
    await expect(run(() => dieNow().catch(() => {}))).rejects.toThrow(UnexpectedRollbackError);
  });

  it('while others wait for it: they get a sound one', async () => {
    const lost = Array.from({ length: POOL }, () => errorOf(run(dieNow)));
    await Promise.all([...lost, ...['a', 'b', 'c'].map((text) => run(() => bank.write(text)))]);
    expect(await bank.notes()).toEqual(['a', 'b', 'c']);
  });

  it('during COMMIT: the outcome is unknown, no hook fires, and nothing is retried', async () => {
    await bank.sql(`
      create table fuse (id int);
      create function blow() returns trigger language plpgsql as
        $$ begin perform pg_terminate_backend(pg_backend_pid()), pg_sleep(10); return null; end $$;
      create constraint trigger blow after insert on fuse deferrable initially deferred for each row execute function blow()`);
    const events: string[] = [];
    const work = () => {
      events.push('attempt');
      bank.transactions.afterCommit(() => events.push('commit'));
      bank.transactions.afterRollback(() => events.push('rollback'));
      return bank.em.execute('insert into fuse values (1)');
    };
    const error = await errorOf(run(work, { retries: 3 }));
    expect(error).toBeInstanceOf(CommitOutcomeUnknownError);
    expect([error.message, error.cause.code, events]).toEqual([
      expect.stringContaining('outcome is unknown'),
      '57P01',
      ['attempt'],
    ]);
  });
});
