import { Memento } from '../orm/transaction-memento.js';

/**
 * The entities that a workspace inserts, as they were before, so that a rollback can make them new again. They are
 * held weakly: a long import that flushes and clears must not keep all of its rows in memory.
 */
export class CreatedEntities {
  readonly #mementos = new WeakMap<object, Memento>();
  readonly #order: WeakRef<object>[] = [];

  /** A position for `since`. */
  get mark(): number {
    return this.#order.length;
  }

  has(entity: object): boolean {
    return this.#mementos.has(entity);
  }

  add(entity: object): void {
    this.#mementos.set(entity, new Memento(entity));
    this.#order.push(new WeakRef(entity));
  }

  since(mark: number): Map<object, Memento> {
    const found = new Map<object, Memento>();
    for (const reference of this.#order.slice(mark)) {
      const entity = reference.deref();
      if (entity) found.set(entity, this.#mementos.get(entity)!);
    }
    return found;
  }

  /** Forgets those added since `mark`, and returns them. */
  drop(mark: number): Map<object, Memento> {
    const dropped = this.since(mark);
    this.#order.length = mark;
    for (const entity of dropped.keys()) this.#mementos.delete(entity);
    return dropped;
  }
}
