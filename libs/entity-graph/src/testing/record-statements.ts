import type { LogContext, Logger } from '@mikro-orm/core';
import { memoized } from '../orm/memo.js';
import { entityManagerOf, type OrmSource } from './orm-source.js';
import { WorkTracker } from './work-tracker.js';

export interface RecordedStatement {
  /** As MikroORM logs it: with placeholders, or with values if `debug` has `'query-params'`. */
  readonly sql: string;
  readonly params: readonly unknown[];
  /** In whole milliseconds. Absent where MikroORM takes no time: for transaction control and for a stream. */
  readonly tookMs?: number;
  readonly failed: boolean;
}

export interface Recording<Result> {
  readonly result: Result;
  /** In the order in which they ended. */
  readonly statements: readonly RecordedStatement[];
}

export interface RecordOptions {
  /** Records `begin`, `commit`, savepoints and the like too. Default: `false`. */
  readonly transactionControl?: boolean;
}

type Listener = (context: LogContext) => void;

const TRANSACTION_CONTROL = /^\s*(begin|start transaction|set transaction|commit|rollback|savepoint|release)\b/i;

/**
 * Runs `work`, and gives its result with the statements that it sent. Those of concurrent work are left out. Those of
 * an HTTP request that `work` sends to a server in this process count as its own.
 *
 * ```ts
 * const { result, statements } = await recordStatements(orm, () => request(server).get('/invoices/1'));
 * ```
 */
export async function recordStatements<Result>(
  orm: OrmSource,
  work: () => Result | PromiseLike<Result>,
  { transactionControl = false }: RecordOptions = {},
): Promise<Recording<Result>> {
  const em = entityManagerOf(orm, 'recordStatements');
  // MikroORM connects lazily, with a statement that would count against whichever test runs first.
  await em.getConnection().ensureConnection();

  const listeners = listenersOf(em.config.getLogger());
  const tracker = new WorkTracker();
  const statements: RecordedStatement[] = [];

  const record: Listener = ({ query: sql = '', params = [], took, level, namespace }) => {
    // A slow statement is logged a second time.
    if (!tracker.isInside || namespace === 'slow-query') return;
    if (!transactionControl && TRANSACTION_CONTROL.test(sql)) return;
    statements.push({ sql, params, tookMs: took, failed: level === 'error' });
  };
  listeners.add(record);
  try {
    return { result: await tracker.run(work), statements };
  } finally {
    listeners.delete(record);
  }
}

/** MikroORM hands every statement to its logger, which only then asks whether `debug` is on. */
const listenersOf = memoized((logger: Logger) => {
  const listeners = new Set<Listener>();
  const logQuery = logger.logQuery.bind(logger);
  logger.logQuery = (context) => {
    for (const listener of listeners) listener(context);
    logQuery(context);
  };
  return listeners;
});
