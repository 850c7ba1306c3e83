import type { EntityManager } from '@mikro-orm/core';
import { dirtyProperties, forgetChanges, isNew } from '../orm/transaction-changes.js';
import type { Memento } from '../orm/transaction-memento.js';
import type { Boundary } from './boundary.js';
import { EntityWatch } from './entity-watch.js';
import type { Environment } from './environment.js';
import { findScope } from './scope.js';
import type { Workspace } from './workspace.js';

/** An entity manager as it was, just flushed, when a savepoint was set: what the savepoint is to the database. */
export class Checkpoint {
  /** Code beside the scope has scheduled more since the flush, which a rollback would drop. */
  readonly hasPendingWork: boolean;
  readonly #em: EntityManager;
  readonly #workspace: Workspace | undefined;
  readonly #managed: Set<object>;
  readonly #createdMark: number;
  readonly #watch: EntityWatch;

  constructor(environment: Environment, savepoint: Boundary, em: EntityManager, workspace: Workspace | undefined) {
    this.#em = em;
    this.#workspace = workspace;
    const uow = em.getUnitOfWork(false);
    this.hasPendingWork =
      uow.getRemoveStack().size + uow.getOrphanRemoveStack().size > 0 || [...uow.getPersistStack()].some(isNew);
    this.#managed = new Set(uow.getIdentityMap());
    this.#createdMark = workspace?.entities.created.mark ?? 0;
    this.#watch = new EntityWatch(environment.watches, {
      where: savepoint.where,
      suspends: workspace?.suspends ?? false,
      isInside: (scope) => findScope(scope, ({ boundary }) => boundary === savepoint) !== undefined,
      dirtyProperties: (entity) => workspace?.entities.dirtyProperties(entity) ?? dirtyProperties(em, entity),
    });
    this.#watch.add([...this.#managed, ...(workspace?.entities.watch.entities() ?? [])]);
  }

  /** Entities from before are as they were. Those loaded since are detached, and those created since are new again. */
  restore(): void {
    const [em, workspace, watch] = [this.#em, this.#workspace, this.#watch];
    const uow = em.getUnitOfWork(false);
    const created = workspace?.entities.created.since(this.#createdMark) ?? new Map<object, Memento>();
    const loaded = uow
      .getIdentityMap()
      .values()
      .filter((entity) => !watch.has(entity) && !created.has(entity));
    const changes = watch.changes();

    watch.undo(
      (entity) => this.#managed.has(entity) || changes.has(entity) || (workspace?.entities.concerns(entity) ?? true),
    );
    for (const [entity, memento] of created) if (!watch.has(entity)) memento.restore();
    workspace?.entities.disown(this.#createdMark);
    for (const entity of loaded) forgetChanges(em, entity);
    workspace?.detach(loaded);
    uow.clear();
    for (const entity of this.#managed) uow.getIdentityMap().store(entity);
  }

  close(): void {
    this.#watch.close();
  }
}
