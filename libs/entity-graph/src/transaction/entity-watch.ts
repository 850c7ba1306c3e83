import { describeEntity, evict } from '../orm/transaction-changes.js';
import { Memento } from '../orm/transaction-memento.js';
import { IllegalTransactionStateError } from './errors.js';
import type { Scope } from './scope.js';
import type { Watches } from './watches.js';

/** The scope that a watch is kept for. */
export interface Watcher {
  readonly where: string;
  /** The entities belong to a transaction that goes on meanwhile. */
  readonly suspends: boolean;
  isInside(scope: Scope | undefined): boolean;
  dirtyProperties(entity: object): string[];
}

/** Entities that are older than a scope, as they were when it began: to find what it changed, and to undo that. */
export class EntityWatch {
  readonly #watches: Watches;
  readonly #watcher: Watcher;
  readonly #mementos = new Map<object, Memento>();
  #assignedInside: Map<object, Set<string>> | undefined;
  #assignedOutside: Set<object> | undefined;
  #loadedInside: Set<object> | undefined;

  constructor(watches: Watches, watcher: Watcher) {
    this.#watches = watches;
    this.#watcher = watcher;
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

  /** Takes the entities as they are now. */
  restart(): void {
    for (const entity of this.#mementos.keys()) this.#mementos.set(entity, new Memento(entity));
    this.#assignedInside = this.#assignedOutside = this.#loadedInside = undefined;
  }

  /** Also watches what the scope has just loaded onto `roots`, at any depth. */
  extend(roots: readonly object[], exempt: (entity: object) => boolean): void {
    const reached = new Set(roots.filter((root) => this.has(root)));
    for (const entity of reached) {
      const memento = new Memento(entity);
      if (!this.has(entity)) {
        this.#mementos.set(entity, memento);
        (this.#loadedInside ??= new Set()).add(entity);
      }
      this.#watches.observer.observe(entity);
      memento.forEachRelated((related) => exempt(related) || reached.add(related));
    }
  }

  isInside(scope: Scope | undefined): boolean {
    return this.#watcher.isInside(scope);
  }

  has(entity: object): boolean {
    return this.#mementos.has(entity);
  }

  entities(): Iterable<object> {
    return this.#mementos.keys();
  }

  mementoOf(entity: object): Memento | undefined {
    return this.#mementos.get(entity);
  }

  wasAssignedInside(entity: object, property: string): boolean {
    return this.#assignedInside?.get(entity)?.has(property) ?? false;
  }

  wasAssignedOutside(entity: object): boolean {
    return this.#assignedOutside?.has(entity) ?? false;
  }

  /** A value that builds on the scope's unwritten one could be neither committed nor rolled back on its own. */
  assertAssignable(entity: object, property: string, scope: Scope | undefined): void {
    if (!this.wasAssignedInside(entity, property) || this.#watcher.isInside(scope)) return;
    if (!this.#watcher.dirtyProperties(entity).includes(property)) return;
    throw new IllegalTransactionStateError(
      `Cannot set "${property}" of ${describeEntity(entity)}: ${this.#watcher.where} has changed it and is still ` +
        `running. Await that first, or let each scope load the entity for itself.`,
    );
  }

  noteAssignment(entity: object, property: string, scope: Scope | undefined): void {
    const memento = this.#mementos.get(entity);
    if (!memento) return;
    if (this.#watcher.isInside(scope)) {
      const assigned = (this.#assignedInside ??= new Map());
      assigned.set(entity, (assigned.get(entity) ?? new Set()).add(property));
    } else {
      memento.accept(property);
      (this.#assignedOutside ??= new Set()).add(entity);
    }
  }

  /** The entities that the scope has left with something to write, each with the properties concerned. */
  changes(): Map<object, string[]> {
    const changes = new Map<object, string[]>();
    for (const [entity, memento] of this.#mementos) {
      const differences = memento.differences();
      if (differences.length === 0 || memento.hasLostRow) continue;
      const dirty = this.#watcher.dirtyProperties(entity);
      const properties = differences.filter((name) => dirty.includes(name));
      if (properties.length > 0) changes.set(entity, properties);
    }
    return changes;
  }

  /** Puts back the entities that are `undone`, and the links that the others have gained to them or lost. */
  undo(undone: (entity: object) => boolean): void {
    // Decided first, since restoring an entity changes what it belongs to.
    const loaded = [...(this.#loadedInside ?? [])].filter((entity) => !this.wasAssignedOutside(entity));
    const whole = new Set([...this.#mementos.keys()].filter(undone).concat(loaded));
    const isUndone = (entity: object): boolean => (this.#mementos.has(entity) ? whole.has(entity) : undone(entity));
    for (const [entity, memento] of this.#mementos) {
      if (whole.has(entity)) memento.restore();
      else memento.restoreLinks(isUndone);
    }
    // They may hold values that were rolled back.
    if (!this.#watcher.suspends) loaded.forEach(evict);
  }

  close(): void {
    this.#watches.open.delete(this);
  }
}
