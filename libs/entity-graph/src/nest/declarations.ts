import { INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import type { TransactionOptions } from '../transaction/transaction-options.js';
import type { UseEntityGraphOptions } from './options.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

export interface HostClass {
  readonly name: string;
  readonly prototype: object;
}

/** The arguments of one `@UseEntityGraph`. They are checked at start-up, where errors can name the route. */
export interface GraphDeclaration {
  readonly graph: unknown;
  readonly options: UseEntityGraphOptions;
}

/** The argument of one `@Transactional`. */
export interface TransactionDeclaration {
  /** Absent on a method that is transactional only because its class is. */
  readonly options?: TransactionOptions;
}

// Strings, like Nest's own keys, since some decorators that copy metadata leave symbols behind.
const PREFIX = 'entity-graph:';
const GRAPHS = `${PREFIX}graphs`;
const TRANSACTION = `${PREFIX}transaction`;
const DECORATED = `${PREFIX}decorated`;

/** What `@UseEntityGraph` declares on a class or a method, in the order of the source. */
export function graphDeclarationsOf(target: object): readonly GraphDeclaration[] {
  return (Reflect.getMetadata(GRAPHS, target) as GraphDeclaration[] | undefined) ?? [];
}

/** A class that declares graphs replaces those of its base. */
export function declareGraph(target: object, declaration: GraphDeclaration): void {
  const below = (Reflect.getOwnMetadata(GRAPHS, target) as GraphDeclaration[] | undefined) ?? [];
  Reflect.defineMetadata(GRAPHS, [declaration, ...below], target);
}

export function transactionDeclarationOf(target: object): TransactionDeclaration | undefined {
  return Reflect.getMetadata(TRANSACTION, target) as TransactionDeclaration | undefined;
}

export function declareTransaction(target: object, declaration: TransactionDeclaration): void {
  Reflect.defineMetadata(TRANSACTION, declaration, target);
}

export function hasDeclarations(target: object): boolean {
  return Reflect.hasMetadata(GRAPHS, target) || Reflect.hasMetadata(TRANSACTION, target);
}

export function hasInterceptors(method: Method): boolean {
  return Reflect.hasMetadata(INTERCEPTORS_METADATA, method);
}

/** Notes on the prototype that a method has `@UseEntityGraph`, in case another decorator replaces the function. */
export function markGraphMethod(prototype: object, key: string | symbol): void {
  Reflect.defineMetadata(DECORATED, true, prototype, key);
}

export function isGraphMethod(prototype: object, key: string): boolean {
  return Reflect.hasOwnMetadata(DECORATED, prototype, key);
}

export function isOwnMetadataKey(key: unknown): boolean {
  return typeof key === 'string' && key.startsWith(PREFIX);
}
