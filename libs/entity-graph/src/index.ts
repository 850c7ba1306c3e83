export { EntityGraphError, InvalidGraphError, InvalidOptionsError, LimitExceededError } from './graph/errors.js';
export {
  CommitOutcomeUnknownError,
  IllegalTransactionStateError,
  ReadOnlyTransactionError,
  TransactionTimeoutError,
  UnexpectedRollbackError,
} from './transaction/errors.js';
export type { TransactionOptions } from './transaction/transaction-options.js';
export { Transactions, type TransactionsSettings } from './transaction/transactions.js';
