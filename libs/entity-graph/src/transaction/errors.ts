import { EntityGraphError } from '../graph/errors.js';

/** A call does not fit the transaction that it finds: there is none, there must be none, or it has ended. */
export class IllegalTransactionStateError extends EntityGraphError {
  readonly code = 'ILLEGAL_TRANSACTION_STATE';
}

/** The work asked for a commit, but something inside it had failed, so it was rolled back. `cause` is that failure. */
export class UnexpectedRollbackError extends EntityGraphError {
  readonly code = 'UNEXPECTED_ROLLBACK';
}

/** The transaction passed its deadline, or waited too long for a second connection. Nothing was committed. */
export class TransactionTimeoutError extends EntityGraphError {
  readonly code = 'TRANSACTION_TIMEOUT';
}

/** A `readOnly` scope wrote, or left a change pending. */
export class ReadOnlyTransactionError extends EntityGraphError {
  readonly code = 'READ_ONLY_TRANSACTION';
}

/** The connection was lost during COMMIT: either all of the work is committed or none of it. Never retried. */
export class CommitOutcomeUnknownError extends EntityGraphError {
  readonly code = 'COMMIT_OUTCOME_UNKNOWN';
}

export function readOnlyError(where: string, subject: string, cause?: unknown): ReadOnlyTransactionError {
  return new ReadOnlyTransactionError(
    `${where}: cannot write ${subject} in a read-only scope. Set readOnly: false on it (GET routes are read-only by ` +
      `default), or write in a scope with propagation REQUIRES_NEW.`,
    { cause },
  );
}

export function endedError(where: string): IllegalTransactionStateError {
  return new IllegalTransactionStateError(
    `${where}: this scope has ended, but work that it started is still going on. Await that work, move it to ` +
      `afterCommit(), or give it a transaction of its own with propagation REQUIRES_NEW.`,
  );
}

export function manualControlError(where: string): IllegalTransactionStateError {
  return new IllegalTransactionStateError(
    `${where}: its transaction cannot be begun, replaced, committed or rolled back by hand. Return to commit, throw ` +
      `or call setRollbackOnly() to roll back, and use propagation NESTED or REQUIRES_NEW for a part of its own.`,
  );
}

export function unexpectedRollbackError(where: string, reason: string, cause: unknown): UnexpectedRollbackError {
  const detail = cause instanceof Error ? ` Cause: ${cause.message}` : '';
  return new UnexpectedRollbackError(
    `${where}: its work is rolled back, because ${reason}. To carry on after a failure, give the part that may fail ` +
      `propagation NESTED or REQUIRES_NEW, and await it.${detail}`,
    { cause },
  );
}
