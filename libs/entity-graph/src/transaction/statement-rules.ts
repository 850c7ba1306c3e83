import type { EntityManager } from '@mikro-orm/core';
import type { SessionRules } from '../orm/transaction-session.js';
import type { Boundary } from './boundary.js';
import type { Environment } from './environment.js';
import { endedError, manualControlError, readOnlyError, unexpectedRollbackError } from './errors.js';

const IN_FAILED_SQL_TRANSACTION = '25P02';
const READ_ONLY_SQL_TRANSACTION = '25006';
const LEADING_COMMENTS = /^(\s*(\/\*.*?\*\/|--[^\n]*))+/s;
const ENDS_TRANSACTION = /^\s*(commit|end|abort|prepare\s+transaction|rollback(?!(\s+(work|transaction))?\s+to\b))\b/i;
const ONLY_READS = /^[\s(]*(select|show|declare|fetch|close)\b/i;
const WRITTEN_TABLE =
  /\b(?:insert\s+into|merge\s+into|update|delete\s+from|truncate(?:\s+table)?)\s+(?:[^\s(.]+\.)?"?([^\s"(;]+)/i;

/** What may be sent on the connection of the transaction `root`, and by whom. */
export class StatementRules implements SessionRules {
  constructor(
    private readonly environment: Environment,
    private readonly root: Boundary,
    private readonly em: EntityManager,
    private readonly readOnly: boolean,
  ) {}

  admit(): void {
    this.root.admit(this.environment.scope);
  }

  inspect(text: string): void {
    const sql = text.replace(LEADING_COMMENTS, '');
    if (ONLY_READS.test(sql)) return;
    if (ENDS_TRANSACTION.test(sql)) this.refuseControl();
    this.root.noteWrite(this.environment.scope);
  }

  explain(error: unknown, sql: string): unknown {
    const { code } = error as { code?: string };
    const failure = this.root.session?.fence.failure;
    // All that PostgreSQL says is that the transaction is aborted, and not by what.
    if (code === IN_FAILED_SQL_TRANSACTION && failure)
      return unexpectedRollbackError(this.root.where, 'a statement failed', failure.error);
    if (code !== READ_ONLY_SQL_TRANSACTION || !this.readOnly) return error;
    const table = WRITTEN_TABLE.exec(sql)?.[1];
    const entity = [...this.em.getMetadata().getAll().values()].find((meta) => meta.tableName === table);
    return readOnlyError(this.root.where, entity?.root.className ?? `("${(error as Error).message}")`, error);
  }

  ended(): Error {
    return endedError(this.root.where);
  }

  refuseControl(): never {
    const error = manualControlError(this.root.where);
    this.root.doom('the work tried to end it by hand', error);
    throw error;
  }
}
