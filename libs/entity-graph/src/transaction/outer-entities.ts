import type { EntityManager } from '@mikro-orm/core';
import { compareCopy, describeEntity, dirtyProperties, isNew } from '../orm/transaction-changes.js';
import type { EntityWatch } from './entity-watch.js';
import { IllegalTransactionStateError } from './errors.js';

/**
 * Decides what becomes of entities that a scope did not load. Linking to one writes nothing of it. One that the scope
 * changes is taken into its flush where that is safe, and is otherwise an error.
 */
export class OuterEntities {
  /** Those that the scope writes as if they were its own. */
  readonly taken = new Set<object>();

  constructor(
    private readonly where: string,
    private readonly em: EntityManager,
    /** The entity manager that was current when the scope began. */
    private readonly outer: EntityManager,
    readonly watch: EntityWatch,
    /** They belong to a suspended transaction, which may hold locks on their rows and may yet roll back. */
    readonly suspended: boolean,
  ) {}

  /** Before a flush: schedules the entities that the scope has changed. */
  takeChanged(): void {
    if (this.watch.size === 0) return;
    const uow = this.em.getUnitOfWork(false);
    for (const [entity, properties] of this.watch.changes(this.em)) {
      const copy = isNew(entity) || this.taken.has(entity) ? undefined : uow.getIdentityMap().getByEntity(entity);
      const state = copy && copy !== entity ? compareCopy(this.em, entity, copy, properties) : 'unchanged';
      // A detached entity whose change was carried over to the scope's own instance, as a merge does.
      if (state === 'same' && this.outer.getUnitOfWork(false).getIdentityMap().getByEntity(entity) !== entity) continue;
      if (state !== 'unchanged') this.#refuse(entity, 'and the instance that was loaded inside it has other values');
      this.take(entity);
    }
    for (const entity of this.taken) {
      if (this.watch.isContested(entity)) this.#refuse(entity, 'and other code is changing it at the same time');
      if (!isNew(entity) && !uow.getRemoveStack().has(entity)) uow.persist(entity, new Set(), { cascade: false });
    }
  }

  take(entity: object): void {
    if (!this.watch.has(entity)) this.#refuse(entity, 'by an entity manager that it knows nothing of');
    if (this.suspended) this.#refuse(entity, 'and belongs to the transaction that is suspended meanwhile');
    this.taken.add(entity);
    if (isNew(entity)) this.em.getUnitOfWork(false).persist(entity, new Set(), { cascade: false });
  }

  /** The scope links to `entity` or persists it. Without a watch there is no telling who changed it, or when. */
  assertNothingIsLost(entity: object): void {
    if (!this.watch.has(entity) && this.isDirty(entity)) this.take(entity);
  }

  isDirty(entity: object): boolean {
    return dirtyProperties(this.em, entity).length > 0;
  }

  /** After a commit: the outer entity manager must not insert again what the scope has deleted. */
  settle(): void {
    const uow = this.outer.getUnitOfWork(false);
    for (const entity of this.taken) if (isNew(entity)) uow.unsetIdentity(entity);
  }

  #refuse(entity: object, circumstance: string): never {
    throw new IllegalTransactionStateError(
      `${this.where}: cannot write ${describeEntity(entity)}. It was ${isNew(entity) ? 'created' : 'loaded'} before ` +
        `this scope began, ${circumstance}. Load or create it inside the scope, and change that instance.`,
    );
  }
}
