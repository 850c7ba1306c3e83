import { type ColumnParsers, type PreparedStatement, preparedStatementsOf } from './prepared-statements.js';
import type { RenderedSql } from './sql.js';

export type Row = unknown[];

/** The part of pg's `Connection` that a submittable writes to. */
interface Wire {
  stream: { cork?(): void; uncork?(): void };
  parse(message: { name: string; text: string }): void;
  bind(message: { statement: string; values: readonly string[] }): void;
  describe(message: { type: 'P'; name: string }): void;
  execute(): void;
  close(message: { type: 'S'; name: string }): void;
  sync(): void;
}

interface Step {
  readonly statement: PreparedStatement;
  /** Absent for the steps of the savepoint. */
  readonly rows?: Row[];
  readonly reused: boolean;
}

export interface BatchOptions {
  readonly prepare: boolean;
  readonly inTransaction: boolean;
  /** Rows past this many are dropped as they arrive. */
  readonly maxRows: number;
  /** Set on the second attempt, after the first found a prepared statement out of date. */
  readonly retry?: boolean;
}

const SAVEPOINT = 'entity_graph_prepared';
const TEXT_TYPES = new Set([25, 1043]);
/** A changed result type, a statement that the server does not have, or parameter types that no longer fit. */
const OUT_OF_DATE = /^(0A000|26000|42883|42804|22P02|22003)$/;

/**
 * Several statements in one round trip, as a pg submittable. pg's own query class cannot close a prepared statement,
 * prepare one again, or send two at once. Rows are arrays, parsed by the client's own type parsers.
 */
export class PgBatch implements PromiseLike<object> {
  readonly results: Row[][];
  /** The SQLSTATE, if a prepared statement was out of date. Nothing else is amiss, and the batch can be retried. */
  outOfDate: string | undefined;
  /** pg may wrap it, for `query_timeout`. */
  callback!: (error?: unknown) => void;
  /** pg puts the client's type parsers here. */
  readonly _result: { _types?: { getTypeParser(oid: number, format: 'text'): (text: string) => unknown } } = {};

  readonly #statements: readonly RenderedSql[];
  readonly #options: BatchOptions;
  readonly #steps: Step[] = [];
  readonly #done: Promise<object>;
  #current = 0;
  #room: number;

  constructor(statements: readonly RenderedSql[], options: BatchOptions) {
    this.#statements = statements;
    this.#options = options;
    this.#room = options.maxRows;
    this.results = statements.map(() => []);
    this.#done = new Promise((resolve, reject) => (this.callback = (error) => (error ? reject(error) : resolve({}))));
  }

  get text(): string {
    return this.#statements.map(({ text }) => text).join('; ');
  }

  get then(): Promise<object>['then'] {
    return this.#done.then.bind(this.#done);
  }

  submit(wire: Wire): void {
    const { prepare, inTransaction, retry } = this.#options;
    const held = preparedStatementsOf(wire);
    const steps = this.#statements.map(({ text, reusable }, index): Step => {
      const statement = prepare && reusable ? held.get(text) : { name: '' };
      return { statement, rows: this.results[index], reused: !retry && !!statement.parsers };
    });
    // An out-of-date statement would abort the whole transaction. Behind a savepoint it costs one more round trip.
    const guarded = inTransaction && (retry || steps.some(({ reused }) => reused));

    wire.stream.cork?.();
    if (guarded) this.#control(wire, retry ? `rollback to savepoint ${SAVEPOINT}` : `savepoint ${SAVEPOINT}`);
    steps.forEach((step, index) => this.#send(wire, step, this.#statements[index]!));
    if (guarded) this.#control(wire, `release savepoint ${SAVEPOINT}`);
    for (const name of held.evicted.splice(0)) wire.close({ type: 'S', name });
    wire.sync();
    wire.stream.uncork?.();
  }

  handleRowDescription({ fields }: { fields: { dataTypeID: number }[] }): void {
    const types = this._result._types!;
    this.#steps[this.#current]!.statement.parsers = fields.flatMap(({ dataTypeID }, index): ColumnParsers => {
      const parse = types.getTypeParser(dataTypeID, 'text');
      return TEXT_TYPES.has(dataTypeID) && parse.name === 'noParse' ? [] : [[index, parse]];
    });
  }

  handleDataRow({ fields }: { fields: Row }): void {
    if (this.#room-- <= 0) return;
    const { statement, rows } = this.#steps[this.#current]!;
    const parsers = statement.parsers!;
    try {
      for (let i = 0; i < parsers.length; i++) {
        const parser = parsers[i]!;
        const text = fields[parser[0]];
        if (text !== null) fields[parser[0]] = parser[1](text as string);
      }
      rows!.push(fields);
    } catch (error) {
      // A parser is the user's code, and a throw from here would reach the socket's event handler.
      this.#room = 0;
      this.handleReadyForQuery = () => this.callback(error);
    }
  }

  handleCommandComplete(): void {
    this.#current++;
  }

  handleEmptyQuery(): void {
    this.#current++;
  }

  handleReadyForQuery(): void {
    this.callback();
  }

  handleError(error: { code?: string }, wire: Wire): void {
    if (!this.#steps[this.#current]?.reused || !OUT_OF_DATE.test(error.code ?? '')) return this.callback(error);
    this.outOfDate = error.code;
    if (error.code === '0A000' || error.code === '26000') preparedStatementsOf(wire).distrust();
    this.callback();
  }

  #control(wire: Wire, text: string): void {
    this.#send(wire, { statement: { name: '' }, reused: false }, { text, values: [] });
  }

  #send(wire: Wire, step: Step, { text, values }: Pick<RenderedSql, 'text' | 'values'>): void {
    const { name } = step.statement;
    if (!step.reused) {
      step.statement.parsers = undefined;
      if (name) wire.close({ type: 'S', name });
      wire.parse({ name, text });
    }
    wire.bind({ statement: name, values });
    if (!step.reused && step.rows) wire.describe({ type: 'P', name: '' });
    wire.execute();
    this.#steps.push(step);
  }
}
