import type { EntityManager } from '@mikro-orm/core';
import type { Environment } from './environment.js';
import type { Interruption } from './interruption.js';
import type { Scope } from './scope.js';
import { rollsBack, type TransactionOptions } from './transaction-options.js';

/** One call of `run`. */
export interface Call<T> {
  readonly environment: Environment;
  readonly where: string;
  readonly work: (em: EntityManager) => T | PromiseLike<T>;
  readonly options: TransactionOptions;
  readonly interruption: Interruption;
  /** The caller's entity manager. */
  readonly outer: EntityManager;
}

/** How work ended that is to be committed: with a value, or with an error that `noRollbackFor` lists. */
export type Outcome<T> = { readonly value: T } | { readonly value?: undefined; readonly error: unknown };

/** Runs the work in `scope`. It rejects only with an error that rolls back. */
export async function perform<T>(call: Call<T>, scope: Scope, em: EntityManager): Promise<Outcome<T>> {
  const { environment, interruption, work } = call;
  try {
    interruption.check();
    // Resolved inside the scope, since a lazy thenable only starts when it is.
    const working = environment.enter(scope, em, () => Promise.resolve(work(em)));
    return { value: await interruption.race(working) };
  } catch (error) {
    if (interruption.hasHappened || rollsBack(error, call.options)) throw error;
    return { error };
  }
}

export function deliver<T>(outcome: Outcome<T>): T {
  if ('error' in outcome) throw outcome.error;
  return outcome.value;
}
