import { type Dictionary, type EntityProperty, helper, ReferenceKind } from '@mikro-orm/core';
import { isBidirectionalToOne, isState } from './transaction-memento.js';

/** Stands around each assignment to a property, in the async context of the code that makes it. */
export type AssignmentListener = (entity: object, property: string, assign: () => void) => void;

/**
 * Reports assignments to the entities that it is shown. A comparison can tell what has changed, but only an accessor
 * can tell who changed it, when two scopes run side by side.
 */
export class AssignmentObserver {
  readonly #listener: AssignmentListener;
  readonly #observed = new WeakSet<object>();
  readonly #setters = new WeakSet<object>();

  constructor(listener: AssignmentListener) {
    this.#listener = listener;
  }

  observe(entity: object): void {
    if (this.#observed.has(entity)) return;
    const wrapped = helper(entity);
    // A reference gains its properties when it is loaded, and is looked at again then.
    if (wrapped.__initialized) this.#observed.add(entity);
    if (!Object.isExtensible(entity)) return;
    // What was never loaded has to stay absent. A created entity is whole, so there absent means not yet assigned.
    const whole = wrapped.__initialized && !wrapped.__originalEntityData;
    for (const prop of wrapped.__meta.props) {
      if (isAssignable(prop)) this.#intercept(entity, prop, whole || wrapped.__loadedProperties.has(prop.name));
    }
  }

  #intercept(entity: Dictionary, prop: EntityProperty, evenIfAbsent: boolean): void {
    const { name } = prop;
    const own = Object.getOwnPropertyDescriptor(entity, name);
    if (own ? !own.configurable : !evenIfAbsent || name in entity) return;
    if (own?.set ? this.#setters.has(own.set) : isBidirectionalToOne(prop) || own?.writable === false) return;

    let value: unknown = own?.value;
    let present = own !== undefined;
    const store = (next: unknown): void => {
      value = next;
      if (!present) Object.defineProperty(entity, name, { enumerable: (present = true) });
    };
    const assign = own?.set ?? store;
    const set = (next: unknown): void => this.#listener(entity, name, () => assign.call(entity, next));
    if (!helper(entity).__initialized) this.#setters.add(set);
    Object.defineProperty(entity, name, { get: own?.get ?? (() => value), set, configurable: true });
  }
}

function isAssignable(prop: EntityProperty): boolean {
  const collection = prop.kind === ReferenceKind.ONE_TO_MANY || prop.kind === ReferenceKind.MANY_TO_MANY;
  return isState(prop) && !collection && !prop.primary;
}
