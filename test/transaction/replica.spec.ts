import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import { ReadOnlyTransactionError, TransactionTimeoutError, Transactions } from 'nestjs-entity-graph';
import { until } from './bank.js';
import { type Cluster, startCluster } from './standby.js';

const Item = new EntitySchema<{ id: number }>({ name: 'Item', properties: { id: { type: 'integer', primary: true } } });
const REPLICA = { readOnly: true, replica: true };

let cluster: Cluster;
let orm: MikroORM;
let transactions: Transactions;

const onStandby = async (sql: string) => (await orm.em.getConnection('read').execute(sql))[0];
const isStandby = async () => (await orm.em.execute('select pg_is_in_recovery() as standby'))[0].standby;
const count = (options: object) => transactions.run((em) => em.count(Item), options);

beforeAll(async () => {
  cluster = await startCluster();
  orm = await MikroORM.init({
    entities: [Item],
    clientUrl: cluster.primaryUrl,
    replicas: [{ clientUrl: cluster.standbyUrl }],
  });
  transactions = new Transactions(orm.em);
  await orm.schema.create();
  await until(async () => (await onStandby(`select to_regclass('item') as found`)).found);
});
afterAll(async () => {
  await orm?.close(true);
  await cluster?.stop();
});

it('runs on the standby only with replica: true', async () => {
  expect(await transactions.run(isStandby, REPLICA)).toBe(true);
  expect(await transactions.run(isStandby, { ...REPLICA, isolationLevel: 'repeatable read' })).toBe(true);
  expect(await transactions.run(isStandby, { readOnly: true })).toBe(false);
  expect(await transactions.run(isStandby)).toBe(false);
});

it('stays on the primary when it joins a transaction there, unless it is REQUIRES_NEW', async () => {
  await transactions.run(async () => {
    expect(await transactions.run(isStandby, REPLICA)).toBe(false);
    expect(await transactions.run(isStandby, { ...REPLICA, propagation: 'requires_new' })).toBe(true);
  });
});

it('lags behind the primary, and catches up by streaming', async () => {
  await onStandby('select pg_wal_replay_pause()');
  await until(async () => (await onStandby('select pg_get_wal_replay_pause_state() as state')).state === 'paused');
  await transactions.run((em) => em.insert(Item, { id: 1 }));
  expect([await count({ readOnly: true }), await count(REPLICA)]).toEqual([1, 0]);

  await onStandby('select pg_wal_replay_resume()');
  await until(async () => (await count(REPLICA)) === 1);
  expect(await onStandby('select status from pg_stat_wal_receiver')).toEqual({ status: 'streaming' });
});

it('refuses a write, and cancels a statement on the standby at the deadline', async () => {
  await expect(transactions.run((em) => em.insert(Item, { id: 2 }), REPLICA)).rejects.toThrow(ReadOnlyTransactionError);
  const sleeping = transactions.run((em) => em.execute('select pg_sleep(600)'), { ...REPLICA, timeoutMs: 200 });
  await expect(sleeping).rejects.toThrow(TransactionTimeoutError);
  expect(await onStandby(`select from pg_stat_activity where wait_event = 'PgSleep'`)).toBeUndefined();
});
