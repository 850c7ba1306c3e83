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
export type { AttributeNode, Subgraph } from './graph/attribute-nodes.js';
export { EntityGraph } from './graph/entity-graph.js';
export type { Semantics } from './graph/graph-node.js';
export { NamedEntityGraph } from './graph/named-entity-graph.decorator.js';
export { LazyLoadError } from './load/lazy-load-error.js';
export { configureEntityGraphs } from './plan/graph-runtime.js';
export type { EntityGraphSettings, Limits } from './plan/settings.js';
export { InvalidPayloadError, type PayloadIssue } from './write/errors.js';
export type { GraphSpec, LoadedEntity, LoadedOnto, OpaqueView, View } from './graph/types/index.js';
export { EntityGraphRepository } from './repository/entity-graph-repository.js';
export type {
  CursorPage,
  GraphArgument,
  GraphRepository,
  GraphRepositoryClass,
  GraphViews,
  LoadGraphOptions,
} from './repository/types/index.js';
export { WithEntityGraph } from './repository/with-entity-graph.js';
export { EntityGraphModule } from './nest/entity-graph.module.js';
export type {
  EntityGraphFeatureOptions,
  EntityGraphModuleAsyncOptions,
  EntityGraphModuleOptions,
  UseEntityGraphOptions,
} from './nest/options.js';
export { RequestedGraph } from './nest/requested-graph.decorator.js';
export { getTransactionsToken, InjectTransactions } from './nest/tokens.js';
export { Transactional } from './nest/transactional.decorator.js';
export { UseEntityGraph } from './nest/use-entity-graph.decorator.js';
