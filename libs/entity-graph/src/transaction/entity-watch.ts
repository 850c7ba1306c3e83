import type { EntityManager } from '@mikro-orm/core';
import { AssignmentObserver } from '../orm/transaction-assignments.js';
import { dirtyProperties } from '../orm/transaction-changes.js';
import { Memento } from '../orm/transaction-memento.js';
import { endedError } from './errors.js';
import type { Scope } from './scope.js';

/** Tells each open watch of one connection whether an assignment was made from inside its scope. */
export class Watches {
  readonly open = new Set<EntityWatch>();
  readonly observer: AssignmentObserver;

  constructor(currentScope: () => Scope | undefined) {
    this.observer = new AssignmentObserver((entity, property, assign) => {
      const scope = currentScope();
      if (scope?.workspace?.wasWatching(entity)) throw endedError(scope.where);
      assign();
      for (const watch of this.open) watch.noteAssignment(entity, property, scope);
    });
  }
}

/** Entities that are older than a scope, as they were when it began: to find what it changed, and to undo that. */
export class EntityWatch {
  readonly #watches: Watches;
  readonly #isInside: (scope: Scope | undefined) => boolean;
  readonly #mementos = new Map<object, Memento>();
  #contested: Set<object> | undefined;

  constructor(watches: Watches, isInside: (scope: Scope | undefined) => boolean) {
    this.#watches = watches;
    this.#isInside = isInside;
  }

  get size(): number {
    return this.#mementos.size;
  }

  /** Watches `roots` and whatever they lead to, short of the entities that are `exempt`. */
  add(roots: Iterable<object>, exempt?: (entity: object) => boolean): void {
    const queue = [...roots];
    const enqueue = (entity: object): unknown => this.#mementos.has(entity) || queue.push(entity);
    for (let entity = queue.pop(); entity; entity = queue.pop()) {
      if (this.#mementos.has(entity) || exempt?.(entity)) continue;
      const memento = new Memento(entity);
      this.#mementos.set(entity, memento);
      this.#watches.observer.observe(entity);
      memento.forEachRelated(enqueue);
    }
    if (this.#mementos.size > 0) this.#watches.open.add(this);
  }

  has(entity: object): boolean {
    return this.#mementos.has(entity);
  }

  entities(): Iterable<object> {
    return this.#mementos.keys();
  }

  /** Whether code outside the scope has assigned to `entity` meanwhile. */
  isContested(entity: object): boolean {
    return this.#contested?.has(entity) ?? false;
  }

  noteAssignment(entity: object, property: string, scope: Scope | undefined): void {
    const memento = this.#mementos.get(entity);
    if (!memento || this.#isInside(scope)) return;
    memento.accept(property);
    (this.#contested ??= new Set()).add(entity);
  }

  /** The entities that the scope has left with something to write, each with the properties concerned. */
  changes(em: EntityManager): Map<object, string[]> {
    const changes = new Map<object, string[]>();
    for (const [entity, memento] of this.#mementos) {
      const differences = memento.differences();
      if (differences.length === 0) continue;
      const properties = dirtyProperties(em, entity).filter((name) => differences.includes(name));
      if (properties.length > 0) changes.set(entity, properties);
    }
    return changes;
  }

  /** Puts back the entities that are `undone`, and the links that the others have gained to them or lost. */
  undo(undone: (entity: object) => boolean): void {
    // Decided first, since restoring an entity changes what it belongs to.
    const whole = new Set([...this.#mementos.keys()].filter(undone));
    const isUndone = (entity: object): boolean => (this.#mementos.has(entity) ? whole.has(entity) : undone(entity));
    for (const [entity, memento] of this.#mementos) {
      if (whole.has(entity)) memento.restore();
      else memento.restoreLinks(isUndone);
    }
  }

  close(): void {
    this.#watches.open.delete(this);
  }
}
