import { setTimeout as sleep } from 'node:timers/promises';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM } from '@mikro-orm/postgresql';
import { Test } from '@nestjs/testing';
import * as fc from 'fast-check';
import { EntityGraphModule } from 'nestjs-entity-graph';
import { createDatabase, type TestDatabase } from '../../support/database.js';
import { until } from '../bank.js';
import {
  Attempt,
  DEADLINE_MS,
  FATAL,
  FUSE,
  HARMLESS,
  type Order,
  ROUTES,
  Transfer,
  TransferController,
  TransferService,
  Wallet,
} from './transfer-service.js';

const TRANSFERS = setting('SOAK_TRANSFERS', 3000, 500, 1_000_000);
const SEED = setting('SOAK_SEED', 1, 0, 2 ** 31);
const [WALLETS, OPENING_BALANCE, CLIENTS, POOL] = [30, 1000, 8, 12];
/** The server may have been told to commit when the client stopped listening, or when the connection broke. */
const UNDECIDED = ['HUNG_UP', 'UNSUBSCRIBED', 'COMMIT_OUTCOME_UNKNOWN'];

const sometimes = <T>(usual: fc.Arbitrary<T>, weight: number, rare: fc.Arbitrary<T>) =>
  fc.oneof({ arbitrary: usual, weight }, rare);
const joining = fc.constantFrom('required', 'supports', 'mandatory', 'nested');
const scripts = fc.record({
  source: fc.integer({ min: 1, max: WALLETS }),
  target: fc.integer({ min: 1, max: WALLETS }),
  amount: fc.integer({ min: 1, max: 50 }),
  debit: joining,
  credit: joining,
  audit: sometimes(fc.constantFrom('required', 'requires_new', 'not_supported'), 30, fc.constant('never')),
  fault: sometimes<Order['fault']>(fc.constantFrom(...HARMLESS), 3, fc.constantFrom(...FATAL)),
  pauseMs: sometimes(fc.constant(0), 5, fc.integer({ min: 1, max: 2 * DEADLINE_MS })),
  route: fc.constantFrom(...ROUTES),
  hangUpMs: sometimes<number | undefined>(fc.constant(undefined), 10, fc.integer({ min: 1, max: 30 })),
  /** Which of the pool's connections the server ends as the request starts. */
  victim: sometimes<number | undefined>(fc.constant(undefined), 30, fc.nat(POOL)),
});

it(
  `keeps the books over ${TRANSFERS} transfers (seed ${SEED})`,
  async () => {
    const database = await createDatabase();
    const config = database.config({
      entities: [Wallet, Transfer, Attempt],
      debug: false,
      pool: { max: POOL },
      driverOptions: { application_name: 'soak' },
    });
    const module = await Test.createTestingModule({
      imports: [MikroOrmModule.forRoot(config), EntityGraphModule.forRoot({ secondConnectionTimeoutMs: 500 })],
      controllers: [TransferController],
      providers: [TransferService],
    }).compile();
    const app = module.createNestApplication({ logger: false, forceCloseConnections: true });

    try {
      const { schema, em } = app.get(MikroORM);
      const service = app.get(TransferService);
      await schema.create();
      await database.sql(`insert into wallet select generate_series(1, ${WALLETS}), ${OPENING_BALANCE}; ${FUSE}`);
      await app.listen(0, '127.0.0.1');

      const orders = await fc.sample(scripts, { seed: SEED, numRuns: TRANSFERS, unbiased: true });
      const outcomes = await sendAll(await app.getUrl(), database, orders);
      const pool = await em.getConnection().getNativeClient();
      // Requests whose clients hung up may still be at work, or between two attempts.
      await until(async () => {
        const { attempts } = service;
        await sleep(500);
        return attempts === service.attempts && pool.idleCount === pool.totalCount && pool.waitingCount === 0;
      });

      const counts = Object.fromEntries(
        Map.groupBy(outcomes, String)
          .entries()
          .map(([code, all]) => [code, all.length]),
      );
      process.stdout.write(`${JSON.stringify({ ...counts, attempts: service.attempts }, null, 2)}\n`);

      const stored = Map.groupBy(await database.sql('select ticket from transfer'), (row) => row.ticket);
      const announced = Map.groupBy(service.announced, Number);
      const wrong = outcomes.flatMap((outcome, ticket) => {
        const [times, hooks] = [stored.get(ticket)?.length ?? 0, announced.get(ticket)?.length ?? 0];
        const doomed = FATAL.includes(orders[ticket].fault as never) || orders[ticket].audit === 'never';
        const right =
          outcome === 'OK'
            ? !doomed && times === 1 && hooks === 1
            : hooks <= times && times <= (UNDECIDED.includes(outcome) && !doomed ? 1 : 0);
        return right ? [] : [{ ticket, outcome, times, hooks, ...orders[ticket] }];
      });
      expect(wrong).toEqual([]);

      expect(await database.sql('select sum(balance)::int from wallet')).toEqual([{ sum: WALLETS * OPENING_BALANCE }]);
      const offTheLedger = await database.sql(`
        select * from wallet w where balance <> ${OPENING_BALANCE}
          + (select coalesce(sum(amount), 0) from transfer where target = w.id)
          - (select coalesce(sum(amount), 0) from transfer where source = w.id)`);
      expect(offTheLedger).toEqual([]);

      expect(await database.sql(`select state, query from ${BACKENDS} and state <> 'idle'`)).toEqual([]);

      const clients = await Promise.all(Array.from({ length: POOL }, () => pool.connect()));
      await Promise.all(clients.map((client) => client.query('select 1').finally(() => client.release())));

      // A run in which nothing went wrong, or nothing right, would prove nothing.
      const expected = ['OK', 'REFUSED', 'UNEXPECTED_ROLLBACK', 'TRANSACTION_TIMEOUT', ...UNDECIDED];
      expect(Object.keys(counts)).toEqual(expect.arrayContaining(expected));
    } finally {
      // A pool that has lost a connection never closes, which would hide the failure above.
      const closed = await Promise.race([app.close().then(() => true), sleep(15_000, false, { ref: false })]);
      if (closed) await database.drop();
    }
  },
  60_000 + 100 * TRANSFERS,
);

const BACKENDS = `pg_stat_activity where datname = current_database() and application_name = 'soak'`;

/** Gives `OK` or the code of the error for each order. */
async function sendAll(url: string, database: TestDatabase, orders: any[]): Promise<string[]> {
  const outcomes: string[] = [];
  const queue = orders.entries();
  let terminating: Promise<unknown> = Promise.resolve();

  const client = async () => {
    for (const [ticket, { route, hangUpMs, victim, ...order }] of queue) {
      if (victim !== undefined) {
        const terminate = `select pg_terminate_backend(pid) from (select pid from ${BACKENDS} offset ${victim} limit 1) as victim`;
        terminating = terminating.then(() => database.sql(terminate));
      }
      const signal = hangUpMs === undefined ? undefined : AbortSignal.timeout(hangUpMs);
      try {
        const body = JSON.stringify({ ticket, ...order });
        const response = await fetch(`${url}/${route}`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body,
          signal,
        });
        const answer: any = await response.json();
        outcomes[ticket] = response.ok && answer.ticket === ticket ? 'OK' : answer.code;
      } catch (error) {
        if (!signal?.aborted) throw error;
        outcomes[ticket] = 'HUNG_UP';
      }
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  await terminating;
  return outcomes;
}

function setting(name: string, fallback: number, min: number, max: number): number {
  const value = Number(process.env[name] ?? fallback);
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new Error(`${name} must be a whole number from ${min} to ${max}, not "${process.env[name]}".`);
}
