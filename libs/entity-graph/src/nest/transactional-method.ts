import { AsyncLocalStorage } from 'node:async_hooks';
import { types } from 'node:util';
import { Inject, Optional } from '@nestjs/common';
import { isObservable } from 'rxjs';
import { InvalidOptionsError } from '../graph/errors.js';
import { IllegalTransactionStateError } from '../transaction/errors.js';
import { type TransactionOptions, validateTransactionOptions } from '../transaction/transaction-options.js';
import type { Transactions } from '../transaction/transactions.js';
import { type Connections, notRegisteredError } from './connections.js';
import {
  declareTransaction,
  type HostClass,
  type Method,
  type TransactionDeclaration,
  transactionDeclarationOf,
} from './declarations.js';
import { type Host, methodsOf } from './hosts.js';
import { DEFAULT_CONTEXT, getTransactionsToken } from './tokens.js';

/** A call of a transactional method, as the code inside it sees it through its async context. */
export interface Frame {
  readonly parent: Frame | undefined;
  instance?: unknown;
  /** A handler whose transaction the interceptor has opened. Its next call opens none. */
  opened?: TransactionDeclaration;
}

export const frames = new AsyncLocalStorage<Frame>();

const LIFECYCLE_HOOKS = [
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

/** `method` in a transaction, with its name and all its metadata, so that the order of decorators does not matter. */
export function wrapMethod(method: Method, key: string, declaration: TransactionDeclaration): Method {
  // Whether it returns a promise is not known, and the class's own code may count on its plain result.
  const mayBeHelper = !declaration.options && !types.isAsyncFunction(method);

  function transactional(this: unknown, ...args: unknown[]): unknown {
    const parent = frames.getStore();
    if (parent?.opened === declaration) {
      parent.opened = undefined;
      parent.instance = this;
      return method.apply(this, args);
    }
    if (mayBeHelper && isInside(parent, this)) return method.apply(this, args);
    return frames.run({ parent, instance: this }, () => run(this, key, declaration, () => method.apply(this, args)));
  }

  Object.defineProperties(transactional, { name: { value: method.name }, length: { value: method.length } });
  for (const metadataKey of Reflect.getMetadataKeys(method)) {
    Reflect.defineMetadata(metadataKey, Reflect.getMetadata(metadataKey, method), transactional);
  }
  declareTransaction(transactional, declaration);
  return transactional;
}

/** Applies the `@Transactional` of a class, or of its base, to the methods that it has not reached yet. */
export function wrapMethodsOf(type: HostClass): void {
  if (!transactionDeclarationOf(type)) return;
  for (const { key, method, owner } of methodsOf(type)) {
    if (transactionDeclarationOf(method) || isGenerator(method) || LIFECYCLE_HOOKS.includes(key)) continue;
    // A base class such as a repository has synchronous methods that must stay so.
    if (!transactionDeclarationOf(owner.constructor) && !types.isAsyncFunction(method)) continue;
    const value = wrapMethod(method, key, {});
    Object.defineProperty(type.prototype, key, { value, writable: true, configurable: true });
  }
}

/** Has Nest give each instance the `Transactions` of its own application. */
export function injectTransactions(type: HostClass, options: TransactionOptions | undefined): void {
  const property = propertyFor(options?.contextName);
  Inject(getTransactionsToken(options?.contextName))(type.prototype, property);
  Optional()(type.prototype, property);
}

/** Checks the options of each transactional method, and injects what Nest has not. */
export function connectTransactional({ type, readyMade }: Host, connections: Connections): void {
  for (const { key, method } of methodsOf(type)) {
    const declaration = transactionDeclarationOf(method);
    if (!declaration) continue;
    const where = `${type.name}.${key}`;
    if (declaration.options !== undefined) validateTransactionOptions(declaration.options, where);
    const options = optionsOf(type, declaration);
    validateTransactionOptions(options, where);
    const { transactions } = connections.get(options.contextName, where);
    for (const instance of readyMade) Reflect.set(instance, propertyFor(options.contextName), transactions);
  }
}

/** As in Spring, a method's options replace those of its class. Only the connection carries over. */
export function optionsOf(type: HostClass, { options }: TransactionDeclaration): TransactionOptions {
  const classOptions = transactionDeclarationOf(type)?.options;
  if (!options) return classOptions ?? {};
  return classOptions?.contextName ? { contextName: classOptions.contextName, ...options } : options;
}

export function isGenerator(method: unknown): boolean {
  return types.isGeneratorFunction(method);
}

function run(instance: unknown, key: string, declaration: TransactionDeclaration, call: () => unknown): unknown {
  if (!instance) throw new InvalidOptionsError(`${key}: this @Transactional method was called without its instance.`);
  const where = `${instance.constructor.name}.${key}`;
  const options = optionsOf(instance.constructor, declaration);
  const transactions = Reflect.get(instance, propertyFor(options.contextName)) as Transactions | undefined;
  if (!transactions) throw notInjectedError(options.contextName, where);

  const work = async (): Promise<unknown> => {
    const result = await call();
    if (!isObservable(result)) return result;
    throw new IllegalTransactionStateError(
      `${where}: it returns an Observable, which would run after the transaction has ended. Return lastValueFrom() of it.`,
    );
  };
  return transactions.runAs(where, work, options);
}

function notInjectedError(contextName: string | undefined, where: string): Error {
  if (contextName !== undefined) return notRegisteredError(contextName, where);
  return new InvalidOptionsError(
    `${where}: this instance has not been given a connection. @Transactional works on the providers and controllers ` +
      `of an application that imports EntityGraphModule.forRoot(), and not in their constructors. Elsewhere, call ` +
      `Transactions.run().`,
  );
}

function isInside(frame: Frame | undefined, instance: unknown): boolean {
  return !!frame && (frame.instance === instance || isInside(frame.parent, instance));
}

function propertyFor(contextName: string = DEFAULT_CONTEXT): symbol {
  return Symbol.for(`entity-graph:Transactions:${contextName}`);
}
