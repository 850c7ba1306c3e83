import { IsolationLevel, TransactionPropagation } from '@mikro-orm/core';
import { InvalidOptionsError } from '../../graph/errors.js';
import type { TransactionOptions } from '../../transaction/transaction-options.js';
import { graphDeclarationsOf, type HostClass, type Method, transactionDeclarationOf } from '../declarations.js';
import { optionsOf } from '../transactional-method.js';
import type { Route } from './route.js';

/** The options of a route's transaction, for each kind of call. */
export interface RouteTransactions {
  readonly reading: TransactionOptions;
  readonly writing: TransactionOptions;
  /** A reading call that joins a transaction around the route. It asks for no level but one that the user chose. */
  readonly readingInside: TransactionOptions;
}

export interface DeclaredTransaction {
  /** What the nearest declaration says. */
  readonly enabled: boolean;
  readonly options: TransactionOptions;
}

type Layer = TransactionOptions | false;

/** What the decorators of a handler say, over what those of its class say. `undefined` if they say nothing. */
export function declaredTransaction(type: HostClass, handler: Method, where: string): DeclaredTransaction | undefined {
  const own = transactionDeclarationOf(handler);
  const layers = [
    ...layersOf(type, own?.options ? undefined : transactionDeclarationOf(type)?.options, where),
    ...layersOf(handler, own?.options && optionsOf(type, own), where),
  ];
  return layers.length > 0 ? { enabled: layers.at(-1) !== false, options: merge(layers) } : undefined;
}

/** Pass the module's `defaults` for a route with graphs. One with `@Transactional` alone takes no defaults. */
export function routeTransactions(
  declared: DeclaredTransaction | undefined,
  defaults: Layer | undefined,
): RouteTransactions | undefined {
  if (!(declared?.enabled ?? defaults !== false)) return undefined;
  const options = declared?.options ?? {};
  if (defaults === undefined) return { reading: options, writing: options, readingInside: options };

  const resolve = (readOnly: boolean, isolationLevel?: IsolationLevel.REPEATABLE_READ): TransactionOptions => {
    const merged = merge([{ readOnly, isolationLevel }, defaults, options]);
    const suitsReplica = merged.readOnly && merged.isolationLevel !== IsolationLevel.SERIALIZABLE;
    return suitsReplica ? merged : { ...merged, replica: options.replica };
  };
  const reading = resolve(true, IsolationLevel.REPEATABLE_READ);
  const joins = reading.propagation !== TransactionPropagation.REQUIRES_NEW;
  const needsSnapshot = merge([defaults, options]).readOnly;
  return {
    reading,
    writing: resolve(false, needsSnapshot ? IsolationLevel.REPEATABLE_READ : undefined),
    readingInside: joins ? resolve(true) : reading,
  };
}

/** The options for one call of a route, or `undefined` if it runs without a transaction. */
export function transactionFor(
  { transactions, connection }: Route,
  isReading: boolean,
): TransactionOptions | undefined {
  if (!transactions || !isReading) return transactions?.writing;
  return connection.transactions.isActive() ? transactions.readingInside : transactions.reading;
}

function layersOf(target: object, transactional: TransactionOptions | undefined, where: string): Layer[] {
  const layers = [transactional, ...graphDeclarationsOf(target).map(({ options }) => options.transaction)].filter(
    (layer) => layer !== undefined,
  );
  if (layers.includes(false) && layers.some(Boolean)) {
    throw new InvalidOptionsError(
      `${where}: one decorator says transaction: false, and another beside it configures a transaction. Remove one.`,
    );
  }
  return layers;
}

function merge(layers: readonly Layer[]): TransactionOptions {
  return Object.fromEntries(
    layers.flatMap((layer) => Object.entries(layer)).filter(([, value]) => value !== undefined),
  );
}
