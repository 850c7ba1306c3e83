import type { EntityManager } from '@mikro-orm/core';
import { managerOf } from '../orm/entity-state.js';
import {
  acknowledgeLinks,
  compareCopy,
  describeEntity,
  dirtyProperties,
  forgetChanges,
  isNew,
} from '../orm/transaction-changes.js';
import { CreatedEntities } from './created-entities.js';
import { EntityWatch, type Watcher } from './entity-watch.js';
import type { Environment } from './environment.js';
import { IllegalTransactionStateError } from './errors.js';
import { findScope, type Scope } from './scope.js';
import type { Workspace } from './workspace.js';

/**
 * Which entities a workspace writes: those that it loads or creates. Linking to an older one writes nothing of that
 * one. An older one that the scope changes is taken over where that is safe, and is otherwise an error.
 */
export class Ownership implements Watcher {
  /** The older entities. */
  readonly watch: EntityWatch;
  readonly created = new CreatedEntities();
  readonly #taken = new Set<object>();
  readonly #refused: object[] = [];

  constructor(
    private readonly environment: Environment,
    private readonly workspace: Workspace,
    readonly where: string,
    private readonly em: EntityManager,
    /** The entity manager that was current when the scope began. */
    private readonly outer: EntityManager,
  ) {
    this.watch = new EntityWatch(environment.watches, this);
  }

  get suspends(): boolean {
    return this.workspace.suspends;
  }

  isInside(scope: Scope | undefined): boolean {
    return findScope(scope, ({ workspace }) => workspace === this.workspace) !== undefined;
  }

  dirtyProperties(entity: object): string[] {
    return dirtyProperties(this.em, entity, (member) => this.created.has(member) || this.#isPendingElsewhere(member));
  }

  owns(entity: object): boolean {
    if (this.#taken.has(entity) || this.created.has(entity)) return true;
    if (isNew(entity)) return !this.watch.has(entity) && !this.#isPendingElsewhere(entity);
    if (managerOf(entity) === this.em && !this.watch.has(entity)) return true;
    return this.em.getUnitOfWork(false).getIdentityMap().getByEntity(entity) === entity;
  }

  /** Whether a rollback of the workspace has to undo `entity`. */
  concerns(entity: object): boolean {
    return this.owns(entity) || this.#refused.includes(entity);
  }

  /** Notes an owned entity that the next flush will look at. */
  enlist(entity: object): void {
    if (!isNew(entity) || this.created.has(entity)) return;
    this.created.add(entity);
    this.environment.writers.set(entity, this.workspace);
  }

  /** Lets go of the entities that were created since `mark`. */
  disown(mark: number): object[] {
    const entities = [...this.created.drop(mark).keys()];
    for (const entity of entities) this.environment.writers.delete(entity);
    return entities;
  }

  /** Relations were loaded onto `entities`. Each scope around the caller has to watch what an older one has gained. */
  noteLoad(entities: readonly object[]): void {
    const older = this.watch.size > 0 ? entities.filter((entity) => this.watch.has(entity)) : [];
    if (older.length === 0) return;
    const { watches, scope } = this.environment;
    const exempt = (entity: object): boolean => !this.watch.has(entity) && (isNew(entity) || this.owns(entity));
    for (const watch of watches.open) if (watch.isInside(scope)) watch.extend(older, exempt);
  }

  /** Makes an older entity one of its own, or throws. */
  take(entity: object): void {
    if (!this.watch.has(entity)) this.#refuse(entity, 'belongs to an entity manager that is not the current one');
    if (this.suspends) this.#refuse(entity, 'belongs to the transaction that is suspended meanwhile');
    if (this.#isTakenElsewhere(entity)) this.#refuse(entity, 'other code is changing it at the same time');
    this.#taken.add(entity);
    this.environment.writers.set(entity, this.workspace);
    if (isNew(entity)) this.#schedule(entity);
  }

  /** Before a flush: takes the older entities that the scope has changed. */
  takeChanged(): void {
    if (this.watch.size === 0) return;
    const uow = this.em.getUnitOfWork(false);
    for (const [entity, properties] of this.watch.changes()) {
      const copy = isNew(entity) ? undefined : uow.getIdentityMap().getByEntity(entity);
      const state = copy && copy !== entity ? compareCopy(this.em, entity, copy, properties) : 'unchanged';
      // A detached entity whose change was carried over to the scope's own instance, as a merge does.
      if (state === 'same' && this.outer.getUnitOfWork(false).getIdentityMap().getByEntity(entity) !== entity) continue;
      if (state !== 'unchanged') this.#refuse(entity, 'the instance that was loaded inside the scope has other values');
      this.take(entity);
    }
    for (const entity of this.#taken) {
      if (this.watch.wasAssignedOutside(entity)) this.#refuse(entity, 'other code is changing it at the same time');
      if (!isNew(entity) && !uow.getRemoveStack().has(entity)) this.#schedule(entity);
    }
  }

  /** After a commit: the outer entity manager must not write again, or insert again, what the scope has written. */
  settle(): void {
    for (const entity of this.#taken) {
      if (isNew(entity)) this.outer.getUnitOfWork(false).unsetIdentity(entity);
      else this.watch.mementoOf(entity)!.forEachRelated((related) => acknowledgeLinks(entity, related));
    }
  }

  /** Without a transaction a flush commits, so a later failure must not undo in memory what it has written. */
  acceptFlushed(): void {
    this.settle();
    this.#taken.clear();
    for (const entity of this.disown(0))
      if (this.em.getUnitOfWork(false).getPersistStack().has(entity)) this.enlist(entity);
    this.watch.restart();
  }

  /** After a rollback: leaves nothing of the work where a later flush would find it. */
  undo(): void {
    const { watch, created } = this;
    const identityMap = this.em.getUnitOfWork(false).getIdentityMap();
    const loaded = identityMap.values().filter((entity) => !watch.has(entity) && !created.has(entity));
    const changes = watch.changes();
    if (this.suspends) this.#reportDoubtful(changes);
    watch.undo((entity) => changes.has(entity) || this.concerns(entity));
    for (const [entity, memento] of created.since(0)) {
      if (!watch.has(entity) && this.environment.writers.get(entity) === this.workspace) memento.restore();
    }
    for (const entity of loaded) forgetChanges(this.em, entity);
  }

  /** A change made in place may have been the suspended transaction's own, which then must not commit without it. */
  #reportDoubtful(changes: Map<object, string[]>): void {
    for (const [entity, properties] of changes) {
      const property = properties.find((name) => !this.watch.wasAssignedInside(entity, name));
      if (!property) continue;
      const reason = `"${property}" of ${describeEntity(entity)} changed while ${this.where} ran, and was undone with it`;
      this.environment.liveBoundary?.doom(reason);
    }
  }

  #schedule(entity: object): void {
    this.em.getUnitOfWork(false).persist(entity, new Set(), { cascade: false });
  }

  #isPendingElsewhere(entity: object): boolean {
    return this.#isTakenElsewhere(entity) || this.outer.getUnitOfWork(false).getPersistStack().has(entity);
  }

  #isTakenElsewhere(entity: object): boolean {
    const writer = this.environment.writers.get(entity);
    if (!writer || writer === this.workspace || writer.isEnded) return false;
    // A scope without a transaction has nothing to lose if one inside it writes the entity first.
    return writer.boundary !== undefined || !writer.entities.isInside(this.environment.scope);
  }

  #refuse(entity: object, circumstance: string): never {
    this.#refused.push(entity);
    throw new IllegalTransactionStateError(
      `${this.where}: cannot write ${describeEntity(entity)}. It was ${isNew(entity) ? 'created' : 'loaded'} outside ` +
        `this scope, and ${circumstance}. Load or create it inside the scope, and change that instance.`,
    );
  }
}
