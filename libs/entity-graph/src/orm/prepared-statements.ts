import { createHash } from 'node:crypto';
import { LruMap } from './lru-map.js';
import { memoized } from './memo.js';

export const MAX_PREPARED_STATEMENTS = 200;

/** The columns of a result that need parsing, with pg's parser for each. */
export type ColumnParsers = readonly (readonly [index: number, parse: (text: string) => unknown])[];

export interface PreparedStatement {
  readonly name: string;
  /** Set once the server has described the statement, which shows that it holds it. */
  parsers?: ColumnParsers;
}

/** The statements that one connection holds. */
export class PreparedStatements {
  /** Names that were evicted, and are closed with the next batch. */
  readonly evicted: string[] = [];
  readonly #statements = new LruMap<string, PreparedStatement>(MAX_PREPARED_STATEMENTS, ({ name }) =>
    this.evicted.push(name),
  );

  /** The name follows from the text, so behind a pooler it never means another client's statement. */
  get(text: string): PreparedStatement {
    return this.#statements.getOrCreate(text, () => ({
      name: `entity_graph_${createHash('sha256').update(text).digest('hex').slice(0, 32)}`,
    }));
  }

  /** Has each statement prepared again at its next use. */
  distrust(): void {
    for (const statement of this.#statements.values()) statement.parsers = undefined;
  }
}

export const preparedStatementsOf = memoized<object, PreparedStatements>(() => new PreparedStatements());
