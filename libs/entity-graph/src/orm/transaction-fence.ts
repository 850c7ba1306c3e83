import type { CompiledQuery, ConnectionProvider, DatabaseConnection, QueryResult } from 'kysely';
import { streamInChunks } from './transaction-stream.js';

/** What a fence asks of the transaction behind it. The first two run in the async context of the sender. */
export interface FenceRules {
  /** A statement is about to be queued. Throws to refuse it. */
  admit(): void;
  /** A statement is about to be sent. Throws to refuse it. */
  inspect(sql: string): void;
  /** The error to throw for a statement that the server refused. */
  explain(error: unknown, sql: string): unknown;
  /** The error for a statement that was still queued when the transaction ended. */
  ended(): Error;
}

interface Failure {
  readonly error: unknown;
}

type ControlProvider = Parameters<NonNullable<DatabaseConnection['cancelQuery']>>[0];

/** The only way to a transaction's connection: sends statements in turn, and remembers whether one has failed. */
export class TransactionFence implements ConnectionProvider, DatabaseConnection {
  readonly #connection: DatabaseConnection;
  readonly #rules: FenceRules;
  readonly #waiting: (() => void)[] = [];
  #nextTicket = 0;
  #serving = 0;
  #shut = false;
  #failure: Failure | undefined;
  /** A batch whose prepared statement was out of date resolves, and leaves the repair to the batch after it. */
  #unrepaired = false;

  constructor(connection: DatabaseConnection, rules: FenceRules) {
    this.#connection = connection;
    this.#rules = rules;
  }

  /** Set while PostgreSQL holds the transaction aborted, in which state it answers COMMIT with a silent rollback. */
  get failure(): Failure | undefined {
    return (
      this.#failure ?? (this.#unrepaired ? { error: new Error('A prepared statement was out of date.') } : undefined)
    );
  }

  get isIdle(): boolean {
    return this.#nextTicket === this.#serving;
  }

  async provideConnection<T>(consumer: (connection: DatabaseConnection) => Promise<T>): Promise<T> {
    this.#rules.admit();
    const ticket = this.#nextTicket++;
    if (ticket !== this.#serving) await this.#turn();
    try {
      return await consumer(this);
    } finally {
      this.#pass(ticket);
    }
  }

  async executeQuery<R>(query: CompiledQuery): Promise<QueryResult<R>> {
    const sql = this.#check(query);
    try {
      const result = await this.#connection.executeQuery<R>(query);
      // In an aborted transaction the only rollback that gets this far is one to a savepoint, which revives it.
      if (this.#failure && /\brollback\b/i.test(sql)) this.#failure = undefined;
      this.#unrepaired = (query.sql as { outOfDate?: string }).outOfDate !== undefined;
      return result;
    } catch (error) {
      throw this.#fail(error, sql);
    }
  }

  /** Kysely takes one turn for a whole stream. It is given back at once, and each chunk takes a turn of its own. */
  streamQuery<R>(query: CompiledQuery, chunkSize: number): AsyncIterableIterator<QueryResult<R>> {
    this.#pass(this.#serving);
    const send = (step: CompiledQuery): Promise<QueryResult<R>> =>
      this.provideConnection(() => this.executeQuery(step));
    return streamInChunks(send, query, chunkSize, `stream_${this.#serving}`);
  }

  async collectSessionInfo(): Promise<void> {
    await this.#connection.collectSessionInfo?.();
  }

  async cancelQuery(control: ControlProvider): Promise<void> {
    await this.#connection.cancelQuery?.(control);
  }

  async killSession(control: ControlProvider): Promise<void> {
    await this.#connection.killSession?.(control);
  }

  /** Refuses the statements that are still queued. */
  shut(): void {
    this.#shut = true;
  }

  /** Resolves once everything that was admitted so far is done. */
  async drain(): Promise<void> {
    const ticket = this.#nextTicket++;
    if (ticket !== this.#serving) await this.#turn();
    this.#pass(ticket);
  }

  #turn(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #pass(ticket: number): void {
    if (ticket !== this.#serving) return;
    this.#serving++;
    this.#waiting.shift()?.();
  }

  #check(query: CompiledQuery): string {
    if (this.#shut) throw this.#rules.ended();
    // A batch or a prepared statement is passed to pg as an object in the place of the text.
    const sql = typeof query.sql === 'string' ? query.sql : (query.sql as { text: string }).text;
    this.#rules.inspect(sql);
    return sql;
  }

  #fail(cause: unknown, sql: string): unknown {
    const error = this.#rules.explain(cause, sql);
    this.#failure ??= { error };
    return error;
  }
}
