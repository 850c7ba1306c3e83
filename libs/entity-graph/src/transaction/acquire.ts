import type { Connection } from '@mikro-orm/core';
import { type Lease, leaseConnection } from '../orm/transaction-pool.js';
import type { Call } from './call.js';
import { TransactionTimeoutError } from './errors.js';

/**
 * Takes a connection from `pool`. A caller that already holds one waits for a limited time only: if every connection
 * is held by such a caller, none would ever come free.
 */
export async function acquire(call: Call<unknown>, pool: Connection, holdsAnother: boolean): Promise<Lease> {
  const leasing = leaseConnection(pool);
  let timer: NodeJS.Timeout | undefined;
  const limited = (): Promise<Lease> =>
    new Promise((resolve, reject) => {
      leasing.then(resolve, reject);
      timer = setTimeout(() => reject(exhausted(call)), call.environment.secondConnectionTimeoutMs);
    });
  try {
    return await call.interruption.race(holdsAnother ? limited() : leasing);
  } catch (error) {
    leasing.then((lease) => lease.release()).catch(() => {});
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function exhausted({ where, options, environment }: Call<unknown>): TransactionTimeoutError {
  const propagation = (options.propagation ?? 'required').toUpperCase();
  return new TransactionTimeoutError(
    `${where}: the connection pool is exhausted. ${propagation} needs a second connection while the suspended ` +
      `transaction holds one, and none came free in ${environment.secondConnectionTimeoutMs} ms. Make pool.max ` +
      `larger than the number of such transactions that run at once, or do this work in an afterCommit() or ` +
      `afterRollback() hook.`,
  );
}
