import type { CompiledQuery, QueryResult } from 'kysely';
import { statement } from './transaction-pool.js';

/** PostgreSQL declares no cursor for these. */
const WRITES =
  /^\s*(insert|update|delete|merge)\b|^\s*with\b.*[()]\s*(insert\s+into|update|delete\s+from|merge\s+into)\b/is;

/**
 * Streams through an SQL cursor. pg's own cursor would hold the connection from the first row to the last, so that a
 * query in the loop or a forgotten stream would block the transaction, and it hangs if the connection is lost.
 */
export async function* streamInChunks<R>(
  send: (query: CompiledQuery) => Promise<QueryResult<R>>,
  query: CompiledQuery,
  chunkSize: number,
  cursor: string,
): AsyncIterableIterator<QueryResult<R>> {
  if (WRITES.test(query.sql)) return yield await send(query);
  await send({ ...query, sql: `declare ${cursor} no scroll cursor for ${query.sql}` });
  const fetch = statement(`fetch ${chunkSize} from ${cursor}`);
  try {
    for (let full = true; full;) {
      const { rows } = await send(fetch);
      full = rows.length === chunkSize;
      if (rows.length > 0) yield { rows };
    }
  } finally {
    // It fails only if the transaction has failed or ended, and the cursor has gone with it.
    await send(statement(`close ${cursor}`)).catch(() => {});
  }
}
