import { type Dictionary, type EntityProperty, helper, ReferenceKind } from '@mikro-orm/core';
import { isBidirectionalToOne, isState } from './transaction-memento.js';

/** Stands around each assignment to a property, in the async context of the code that makes it. */
export type AssignmentListener = (entity: object, property: string, value: unknown, assign: () => void) => void;

/**
 * Reports assignments to the entities that it is shown. A comparison can tell what has changed, but only an accessor
 * can tell who changed it, when two scopes run side by side.
 */
export class AssignmentObserver {
  readonly #listener: AssignmentListener;
  readonly #observed = new WeakSet<object>();

  constructor(listener: AssignmentListener) {
    this.#listener = listener;
  }

  /** A reference is left alone until it is loaded, because MikroORM redefines its properties then. */
  observe(entity: object): void {
    const wrapped = helper(entity);
    if (!wrapped.__initialized || this.#observed.has(entity) || !Object.isExtensible(entity)) return;
    this.#observed.add(entity);
    for (const prop of wrapped.__meta.props) if (isAssignable(prop)) this.#intercept(entity, prop);
  }

  #intercept(entity: Dictionary, prop: EntityProperty): void {
    const { name } = prop;
    const own = Object.getOwnPropertyDescriptor(entity, name);
    if (!own) return this.#awaitFirstValue(entity, prop);
    if (!own.configurable || !(own.set ?? (own.writable && !isBidirectionalToOne(prop)))) return;
    let value: unknown = own.value;
    const assign = own.set ?? ((next: unknown) => (value = next));
    Object.defineProperty(entity, name, {
      get: own.get ?? (() => value),
      set: (next: unknown) => this.#listener(entity, name, next, () => assign.call(entity, next)),
    });
  }

  /** The accessor is not enumerable, so the property stays out of `Object.keys` as long as it has no value. */
  #awaitFirstValue(entity: Dictionary, prop: EntityProperty): void {
    const { name } = prop;
    if (prop.getter || prop.accessor || isBidirectionalToOne(prop) || entity[name] !== undefined) return;
    const assign = (next: unknown): void => {
      delete entity[name];
      entity[name] = next;
      if (Object.hasOwn(entity, name)) this.#intercept(entity, prop);
    };
    Object.defineProperty(entity, name, {
      set: (next: unknown) => this.#listener(entity, name, next, () => assign(next)),
      configurable: true,
    });
  }
}

function isAssignable(prop: EntityProperty): boolean {
  const collection = prop.kind === ReferenceKind.ONE_TO_MANY || prop.kind === ReferenceKind.MANY_TO_MANY;
  return isState(prop) && !collection && !prop.primary;
}
