import type { EntityManager, Transaction } from '@mikro-orm/core';
import type { AbstractSqlConnection } from '@mikro-orm/postgresql';
import { interceptEnd } from './transaction-handle.js';
import { type Lease, leaseClient, resetConnection } from './transaction-pool.js';

type Begin = AbstractSqlConnection['begin'];

/**
 * Steps in when MikroORM begins a transaction of its own, as it does for a flush outside one. `isOurs` is given the
 * entity manager that asks, if it is known. It may throw, and otherwise says whether to guard the pool.
 */
export function interceptBegin(root: EntityManager, isOurs: (em: EntityManager | undefined) => boolean): void {
  const pool = root.getConnection('write') as AbstractSqlConnection;
  const { begin } = pool;
  pool.begin = async function (this: AbstractSqlConnection, options = {}) {
    const guarded = isOurs(options.eventBroadcaster?.['em']) && !options.ctx;
    return guarded ? beginGuarded(this, begin, options) : begin.call(this, options);
  };
}

/** Kysely never gives back a connection whose BEGIN or ROLLBACK has failed, so here it only borrows one. */
async function beginGuarded(
  pool: AbstractSqlConnection,
  begin: Begin,
  options: Parameters<Begin>[0],
): Promise<Transaction> {
  const { client, release: giveBack } = await leaseClient(pool);
  const connection = await client.getExecutor().provideConnection(async (provided) => provided);
  const lease: Lease = { pool, connection, release: giveBack };
  const lender = new Proxy(pool, {
    get(target, key) {
      const value: unknown = key === 'getClient' ? () => client : Reflect.get(target, key);
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
  let held = true;
  const release = (): void => {
    held = false;
    lease.release();
  };
  const abandon = async (error: unknown): Promise<never> => {
    // MikroORM also rolls back when a subscriber fails after the COMMIT, and by then the connection is another's.
    if (held) await resetConnection(lease);
    release();
    throw error;
  };

  const context = await begin.call(lender, options).catch(abandon);
  interceptEnd(context, {
    commit: (proceed) => proceed().then(release),
    rollback: (proceed) => proceed().then(release, abandon),
  });
  return context;
}
