import type { EntityManager } from '@mikro-orm/core';

const LISTENER = Symbol('load listener');
type Listener = (entities: readonly object[]) => void;

/**
 * Tells the current scope, whose entity manager is `em`, that relations were loaded onto `entities`. What is loaded
 * onto an older entity goes to that entity's manager, where the scope would not notice a change to it.
 */
export function reportLoad(em: EntityManager, entities: readonly object[]): void {
  (Reflect.get(em, LISTENER) as Listener | undefined)?.(entities);
}

export function listenForLoads(em: EntityManager, listener: Listener): void {
  Reflect.set(em, LISTENER, listener);
}
