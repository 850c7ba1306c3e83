import type { EntityManager, Transaction } from '@mikro-orm/core';
import type { CompiledQuery, Kysely } from 'kysely';
import { type AnyFindOptions, connectionFor, internalsOf } from './internals.js';
import { PgBatch, type Row } from './pg-batch.js';
import { render, type RenderedSql, renderInline, type Sql } from './sql.js';

export type { Row };

/** After so many statements that the server had lost, preparing only adds round trips. */
const MAX_LOST_STATEMENTS = 20;
const lostStatements = new WeakMap<object, number>();

/** Runs `work` where `em.find` would run: in the current transaction, or in one that carries the session context. */
export function withRunner<Result>(
  em: EntityManager,
  options: AnyFindOptions,
  prepare: boolean,
  work: (runner: StatementRunner) => Promise<Result>,
): Promise<Result> {
  const transaction: Transaction | undefined = options.ctx ?? em.getTransactionContext();
  const connection = connectionFor(em, options, !!transaction);
  const start = (ctx?: Transaction): Promise<Result> =>
    work(new StatementRunner(em, options, prepare, connection, ctx));
  if (transaction || !internalsOf(em).getTransactionSessionContext()) return start(transaction);
  return internalsOf(em).withSessionContext(undefined, start, connection);
}

/** Sends statements as MikroORM would, with its hook, logging and errors, but prepared and several at once. */
export class StatementRunner {
  readonly #em: EntityManager;
  readonly #options: AnyFindOptions;
  readonly #prepare: boolean;
  readonly #connection: ReturnType<typeof connectionFor>;
  readonly #transaction: Kysely<unknown> | undefined;

  constructor(
    em: EntityManager,
    options: AnyFindOptions,
    prepare: boolean,
    connection: ReturnType<typeof connectionFor>,
    transaction: Transaction | undefined,
  ) {
    this.#em = em;
    this.#options = options;
    this.#prepare = prepare;
    this.#connection = connection;
    this.#transaction = transaction as Kysely<unknown> | undefined;
  }

  /** The rows of each statement, at most `maxRows` in all. */
  async run(statements: readonly Sql[], maxRows = Infinity): Promise<Row[][]> {
    if (!this.#connection.connected) await this.#connection.ensureConnection();
    const rendered = statements.map((sql) => this.#render(sql));
    const start = Date.now();
    try {
      const results = await this.#send(rendered, maxRows);
      statements.forEach((sql, i) => this.#log(sql, rendered[i]!, Date.now() - start, results[i]!.length));
      return results;
    } catch (error) {
      statements.forEach((sql, i) => this.#log(sql, rendered[i]!, Date.now() - start));
      throw this.#em.getDriver().convertException(error as Error);
    }
  }

  #render(sql: Sql): RenderedSql {
    const rendered = render(sql);
    const text = this.#em.config.get('onQuery')(rendered.text, rendered.values);
    return text === rendered.text ? rendered : { text, values: rendered.values, reusable: false };
  }

  #send(statements: readonly RenderedSql[], maxRows: number): Promise<Row[][]> {
    const lost = lostStatements.get(this.#connection) ?? 0;
    const options = {
      prepare: this.#prepare && lost < MAX_LOST_STATEMENTS,
      inTransaction: !!this.#transaction,
      maxRows,
    };
    const attempt = async (execute: (query: CompiledQuery) => Promise<unknown>): Promise<Row[][]> => {
      let batch = new PgBatch(statements, options);
      await execute(asQuery(batch));
      if (batch.outOfDate) {
        if (batch.outOfDate === '26000') this.#noteLostStatement();
        await execute(asQuery((batch = new PgBatch(statements, { ...options, retry: true }))));
      }
      return batch.results;
    };

    const executor = (this.#transaction ?? this.#connection.getClient()).getExecutor();
    const defaults = internalsOf(this.#em).getAbortOptions();
    const signal = this.#options.signal ?? defaults?.signal;
    // Holding the connection keeps other statements from coming between the two attempts, but only the executor can abort.
    if (!signal) return executor.provideConnection((connection) => attempt((query) => connection.executeQuery(query)));
    const inflightQueryAbortStrategy = this.#options.inflightQueryAbortStrategy ?? defaults?.inflightQueryAbortStrategy;
    return attempt((query) => executor.executeQuery(query, { signal, inflightQueryAbortStrategy }));
  }

  #noteLostStatement(): void {
    const lost = (lostStatements.get(this.#connection) ?? 0) + 1;
    lostStatements.set(this.#connection, lost);
    if (lost !== MAX_LOST_STATEMENTS) return;
    const message =
      'The server keeps losing prepared statements, as it does behind a pooler in transaction mode, so entity graphs ' +
      'no longer prepare theirs. Set preparedStatements: false to do so from the start.';
    this.#em.config.getLogger().warn('info', message, { enabled: true });
  }

  /** Without `results`, the statement failed. */
  #log(sql: Sql, { text, values }: RenderedSql, took: number, results?: number): void {
    const { _id: id, loggerContext } = internalsOf(this.#em);
    const { loggerContext: ownContext, logging } = this.#options;
    const own =
      results === undefined
        ? { id, params: values, took, level: 'error' as const }
        : { id, params: values, took, results };
    const context =
      (loggerContext ?? ownContext ?? logging) ? { ...own, ...loggerContext, ...ownContext, ...logging } : own;
    const showsValues = values.length > 0 && this.#em.config.getLogger().isEnabled('query-params', context);
    this.#connection.logQuery(showsValues ? this.#em.config.get('onQuery')(renderInline(sql), []) : text, context);
  }
}

/** Kysely hands a compiled query's `sql` to pg's `query` as it is, and awaits what that returns. */
function asQuery(batch: PgBatch): CompiledQuery {
  return { sql: batch, parameters: [], queryId: { queryId: batch } } as unknown as CompiledQuery;
}
