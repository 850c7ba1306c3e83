import { Cascade, type Collection, type Dictionary, type EntityManager, TransactionContext } from '@mikro-orm/core';
import { containSnapshots } from './transaction-collection-snapshot.js';

/** Where a scope steps into its unit of work. */
export interface UnitOfWorkRules {
  /** `em.persist`, `em.remove`, `em.merge` or an orphan removal. Returns whether to go on. */
  schedule(entity: object, action: 'persist' | 'remove' | 'merge'): boolean;
  /** A flush has come to `entity`, perhaps through a relation. Returns whether to look at it and beyond it. */
  reach(entity: object): boolean;
  /** An orphan has found a new parent, and is not to be removed after all. */
  spare(entity: object): void;
  owns(entity: object): boolean;
  flush(proceed: () => Promise<void>): Promise<void>;
}

/**
 * An empty fork that follows the current scope, like an injected entity manager. `useContext: true` would do that,
 * but such a fork hands its flush mode to the context while it is made, and is left without one.
 */
export function forkFollowingContext(source: EntityManager): EntityManager {
  const fork = source.fork({ disableContextResolution: true });
  const { name } = fork;
  fork.getContext = () => TransactionContext.getEntityManager(name) ?? fork.config.get('context')(name) ?? fork;
  return fork;
}

/**
 * Binds `em` to `context` for good. `em.transactional` suspends a transaction by taking it off the outer entity
 * manager, whose writes are committed one by one meanwhile, although the inner fork has no need of that.
 */
export function pinTransaction(em: EntityManager, context: unknown): void {
  em.setTransactionContext(context);
  em.resetTransactionContext = () => {};
}

export function governUnitOfWork(em: EntityManager, rules: UnitOfWorkRules): void {
  const uow = em.getUnitOfWork(false) as unknown as Internals;
  const base = Object.getPrototypeOf(uow) as Internals;
  // MikroORM passes `visited` to itself while it cascades, and never from a call of the user's.
  uow.persist = (entity, visited, options) => {
    if (visited || rules.schedule(entity, 'persist')) base.persist.call(uow, entity, visited, options);
  };
  uow.merge = (entity, visited) => {
    if (visited?.has(entity) || rules.schedule(entity, 'merge')) base.merge.call(uow, entity, visited);
  };
  uow.remove = (entity, visited, options) => {
    if (rules.schedule(entity, 'remove')) base.remove.call(uow, entity, visited, options);
  };
  uow.scheduleOrphanRemoval = (entity, visited) => {
    if (entity && rules.schedule(entity, 'remove')) base.scheduleOrphanRemoval.call(uow, entity, visited);
  };
  uow.cancelOrphanRemoval = (entity, visited) => {
    rules.spare(entity);
    base.cancelOrphanRemoval.call(uow, entity, visited);
  };
  uow.cascade = (entity, type, visited, options) => {
    const stop = type === Cascade.PERSIST ? !rules.reach(entity) : type === Cascade.MERGE && !rules.owns(entity);
    if (!stop) base.cascade.call(uow, entity, type, visited, options);
  };
  uow.findNewEntities = (entity, visited, index, processed) => {
    if (rules.reach(entity)) base.findNewEntities.call(uow, entity, visited, index, processed);
  };
  uow.takeCollectionSnapshots = (entity, visited) => {
    if (rules.owns(entity)) base.takeCollectionSnapshots.call(uow, entity, visited);
  };
  uow.commitCollectionUpdates = (context) => {
    const releases = uow
      .getCollectionUpdates()
      .flatMap((updated) => foreignSides(updated, rules).map(containSnapshots));
    const committing = base.commitCollectionUpdates.call(uow, context);
    return releases.length === 0 ? committing : committing.finally(() => releases.forEach((release) => release()));
  };
  uow.commit = () => rules.flush(() => base.commit.call(uow));
}

/** The inverse sides of `collection` on members that the unit of work does not own. */
function foreignSides(collection: Collection<object>, rules: UnitOfWorkRules): Collection<object>[] {
  const { inversedBy } = collection.property;
  const members: Dictionary[] = inversedBy ? collection.getItems(false).filter((member) => !rules.owns(member)) : [];
  return members.flatMap((member) => (member[inversedBy] ? [member[inversedBy]] : []));
}

interface Internals {
  getCollectionUpdates(): Collection<object>[];
  commitCollectionUpdates(context: unknown): Promise<void>;
  persist(entity: object, visited?: Set<object>, options?: object): void;
  merge(entity: object, visited?: Set<object>): void;
  remove(entity: object, visited?: Set<object>, options?: object): void;
  scheduleOrphanRemoval(entity?: object, visited?: Set<object>): void;
  cancelOrphanRemoval(entity: object, visited?: Set<object>): void;
  cascade(entity: object, type: Cascade, visited?: Set<object>, options?: object): void;
  findNewEntities(entity: object, visited: Set<object>, index?: number, processed?: Set<object>): void;
  takeCollectionSnapshots(entity: object, visited: Set<object>): void;
  commit(): Promise<void>;
}
