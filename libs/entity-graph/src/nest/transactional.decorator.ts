import { InvalidOptionsError } from '../graph/errors.js';
import type { TransactionOptions } from '../transaction/transaction-options.js';
import { declareTransaction, type HostClass, type Method, transactionDeclarationOf } from './declarations.js';
import { interceptClass, interceptMethod } from './interceptor-order.js';
import { injectTransactions, isGenerator, wrapMethod, wrapMethodsOf } from './transactional-method.js';

/**
 * Runs a method of a provider or controller in a transaction, so it always returns a promise. On a class it covers
 * each method that has no `@Transactional` of its own. On a `@UseEntityGraph` route it configures the route's transaction.
 *
 * ```ts
 * @Transactional({ isolationLevel: IsolationLevel.SERIALIZABLE, retries: 3 })
 * async checkout(cart: Cart): Promise<Invoice> {}
 * ```
 */
export function Transactional(options: TransactionOptions = {}): MethodDecorator & ClassDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    if (key === undefined) {
      declareTransaction(target, { options });
      injectTransactions(target as HostClass, options);
      wrapMethodsOf(target as HostClass);
      interceptClass(target as HostClass);
      return;
    }

    const problem = findProblem(target, descriptor?.value);
    if (problem) {
      const { name } = typeof target === 'function' ? target : target.constructor;
      throw new InvalidOptionsError(`${name}.${String(key)}: @Transactional ${problem}`);
    }
    injectTransactions(target.constructor, options);
    descriptor!.value = wrapMethod(descriptor!.value as Method, String(key), { options });
    interceptMethod(descriptor!.value as Method);
  };
}

function findProblem(target: object, method: unknown): string | undefined {
  if (typeof target === 'function' || typeof method !== 'function') return 'goes on an instance method or a class.';
  if (transactionDeclarationOf(method)) return 'stands twice on this method. Put all the options in one.';
  if (isGenerator(method)) {
    return 'cannot cover a generator, whose body runs after the call has returned. Put it on the method that reads it.';
  }
  return undefined;
}
