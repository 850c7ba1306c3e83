import { randomUUID } from 'node:crypto';
import type { EntityManager, Transaction } from '@mikro-orm/core';
import { type AnyFindOptions, connectionFor, internalsOf } from './internals.js';
import { OneOff, type Sql } from './sql.js';
import { type Row, StatementRunner } from './statement-runner.js';
import { leaseClient } from './transaction-pool.js';

export interface RowChunk {
  readonly rows: Row[];
  /** For further statements on the cursor's connection and snapshot. */
  readonly runner: StatementRunner;
}

/**
 * Reads a statement in chunks through an SQL cursor, which unlike a protocol-level one leaves the connection free
 * between chunks. Outside a transaction it opens one, and ends it however the iteration ends.
 */
export async function* readInChunks(
  em: EntityManager,
  options: AnyFindOptions,
  prepare: boolean,
  sql: Sql,
  chunkSize: number,
): AsyncGenerator<RowChunk> {
  const current: Transaction | undefined = options.ctx ?? em.getTransactionContext();
  const connection = connectionFor(em, options, !!current);
  const own = current ? undefined : await leaseClient(connection);
  const transaction = current ?? own!.client;
  const runner = new StatementRunner(em, options, prepare, connection, transaction);
  const cursor = `entity_graph_${randomUUID().replaceAll('-', '')}`;
  let open = false;

  try {
    if (own) {
      await runner.run([[new OneOff('begin isolation level repeatable read read only')]]);
      const sessionContext = internalsOf(em).getTransactionSessionContext();
      if (sessionContext) await connection.applySessionContext(transaction, sessionContext);
    }
    await runner.run([[new OneOff(`declare ${cursor} no scroll cursor for `), ...sql]]);
    open = true;
    for (let more = true; more;) {
      const [rows] = await runner.run([[new OneOff(`fetch ${chunkSize} from ${cursor}`)]]);
      more = rows!.length === chunkSize;
      if (rows!.length > 0) yield { rows: rows!, runner };
    }
  } finally {
    // This fails only if the transaction is over or broken, and then the cursor is gone with it.
    if (own ?? open)
      await connection.execute(own ? 'rollback' : `close ${cursor}`, [], 'run', transaction).catch(() => {});
    own?.release();
  }
}
