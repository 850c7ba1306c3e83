import type { GraphDefinition } from '../../graph/graph-definition.js';
import type { Connection, Connections } from '../connections.js';
import {
  type GraphDeclaration,
  graphDeclarationsOf,
  hasInterceptors,
  type HostClass,
  type Method,
  type TransactionDeclaration,
  transactionDeclarationOf,
} from '../declarations.js';
import { checkOptions, type LazyLoading, ROUTE_OPTIONS } from '../options.js';
import { routeGraphsOf } from './route-graphs.js';
import { declaredTransaction, type RouteTransactions, routeTransactions } from './route-transaction.js';

/** All that the decorators of a handler and its class say, resolved against one application. */
export interface Route {
  readonly type: HostClass;
  readonly key: string;
  readonly handler: Method;
  /** As `InvoiceController.get`, for messages. */
  readonly where: string;
  /** `false` if it has `@Transactional` alone, which leaves results and errors as they are. */
  readonly usesGraphs: boolean;
  /** The first that applies to an entity is in force for it. */
  readonly graphs: readonly RouteGraph[];
  /** Where its transaction runs. */
  readonly connection: Connection;
  /** Where to look for the mapping of an entity, `connection` first. */
  readonly connections: readonly Connection[];
  /** `undefined` under `transaction: false`. */
  readonly transactions: RouteTransactions | undefined;
  /** Present if the handler would open a transaction by itself. */
  readonly wrapper: TransactionDeclaration | undefined;
  readonly lazyLoading: LazyLoading;
  /** Whether the handler lists interceptors. If so, ours is the last of them. */
  readonly hasOwnInterceptors: boolean;
}

/** One `@UseEntityGraph`, with names resolved. It has a `graph`, an `allow`, or both. */
export interface RouteGraph {
  readonly connection: Connection;
  readonly graph: GraphDefinition | undefined;
  /** At most one graph of a route has it. */
  readonly allow: GraphDefinition | undefined;
  readonly exclusive: boolean;
}

/** Throws for anything in the declarations that is wrong. */
export function resolveRoute(type: HostClass, key: string, handler: Method, connections: Connections): Route {
  const where = `${type.name}.${key}`;
  const levels = [graphDeclarationsOf(handler), graphDeclarationsOf(type)] as const;
  const declarations: GraphDeclaration[] = levels.flat();
  for (const { options } of declarations) checkOptions(options, ROUTE_OPTIONS, `${where}: @UseEntityGraph`);

  const declared = declaredTransaction(type, handler, where);
  const usesGraphs = declarations.length > 0;
  const named = declared?.options.contextName;
  const required = named !== undefined || !usesGraphs ? connections.get(named, where) : undefined;
  const graphs = routeGraphsOf(levels, startingWith(required, connections), where);
  const connection = required ?? graphs[0]?.connection ?? connections.all()[0]!;
  const lazyLoading = declarations.find(({ options }) => options.lazyLoading)?.options.lazyLoading;

  return {
    type,
    key,
    handler,
    where,
    usesGraphs,
    graphs,
    connection,
    connections: startingWith(connection, connections),
    transactions: routeTransactions(declared, usesGraphs ? (connection.options.transaction ?? {}) : undefined),
    wrapper: transactionDeclarationOf(handler),
    lazyLoading: lazyLoading ?? connection.options.lazyLoading ?? 'allow',
    hasOwnInterceptors: hasInterceptors(handler),
  };
}

function startingWith(first: Connection | undefined, connections: Connections): Connection[] {
  return [...new Set([...(first ? [first] : []), ...connections.all()])];
}
