import {
  Collection,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  helper,
  ReferenceKind,
} from '@mikro-orm/core';
import { type Holder, targetOf } from './entity-state.js';
import { entryOf } from './memo.js';

export function collectionOf(owner: object, name: string): Collection<object> | undefined {
  const value = (owner as Holder)[name];
  return Collection.isCollection(value) ? value : undefined;
}

/** The collection by which `member` sees the many-to-many `prop` from its own side. */
export function otherSideOf(member: object, prop: EntityProperty): Collection<object> | undefined {
  return collectionOf(member, prop.mappedBy ?? prop.inversedBy);
}

/** What a relation of either kind holds in memory: its members, or its one target, which may be `null`. */
export function linkedBy(holder: object, name: string): (object | null)[] {
  return collectionOf(holder, name)?.getItems(false) ?? [targetOf(holder, name)];
}

/** The members that the collection had when it was loaded or last flushed; `undefined` if it was replaced unseen. */
export function snapshotOf(collection: Collection<object>): readonly object[] | undefined {
  return collection.getSnapshot();
}

/**
 * Initializes a collection to `members`, with `stored` as what the database holds. MikroORM's own `hydrate` adds each
 * member as the user would, which takes back pending removals and marks changes on the other side as flushed.
 */
export function fillCollection(
  owner: object,
  prop: EntityProperty,
  members: readonly object[],
  stored: readonly object[],
): Collection<object> {
  const collection = emptied(owner, prop);
  helper(owner).__loadedProperties.add(prop.name);
  const snapshot = collection.getSnapshot()!;
  for (const member of stored) snapshot.push(member);
  for (const member of members) collection.addWithoutPropagation(member);
  collection.setDirty(members !== stored);
  if (members !== stored && prop.inversedBy) takeOverAdditions(owner, prop, members);
  return collection;
}

/** Before a refresh fills a collection with `rows`, takes back what its changes have done elsewhere. */
export function discardChanges(em: EntityManager, owner: object, prop: EntityProperty, rows: readonly object[]): void {
  if (prop.kind === ReferenceKind.ONE_TO_MANY) {
    if (prop.orphanRemoval) for (const member of rows) em.getUnitOfWork(false).cancelOrphanRemoval(member);
    return;
  }
  // A flush writes a many-to-many from either side.
  const stored = new Set(rows);
  for (const member of new Set([...rows, ...(collectionOf(owner, prop.name)?.getItems(false) ?? [])])) {
    const other = otherSideOf(member, prop);
    const snapshot = other?.isDirty() ? snapshotOf(other) : undefined;
    if (!other || !snapshot) continue;
    if (!snapshot.includes(owner)) other.removeWithoutPropagation(owner);
    else if (stored.has(member)) other.addWithoutPropagation(owner);
  }
}

/**
 * A flush inserts a many-to-many link once for the loaded sides and once for the unloaded ones, and a pivot table with
 * a key of its own takes both. So the owning side, once it is loaded, is the only one to insert it.
 */
function takeOverAdditions(owner: object, prop: EntityProperty, members: readonly object[]): void {
  for (const member of members) {
    const other = otherSideOf(member, prop);
    if (other && !other.isInitialized() && other.contains(owner, false)) other.getSnapshot()!.push(owner);
  }
}

function emptied(owner: object, { name, where }: EntityProperty): Collection<object> {
  // MikroORM adds no entity to a partial collection merely because its foreign key points at the owner.
  const isPartial = !!where;
  try {
    const collection = collectionOf(owner, name)!;
    collection.hydrate([], false, isPartial);
    return collection;
  } catch {
    // There is none, or it was loaded with a limit and is read-only for good.
    const collection = Collection.create<object, object>(owner, name as never, undefined, true);
    collection.hydrate([], false, isPartial);
    return collection;
  }
}

/** The entities of a hierarchy that the entity manager knows, new ones included. */
export function entitiesInMemory(em: EntityManager, meta: EntityMetadata): Set<object> {
  const unitOfWork = em.getUnitOfWork(false);
  const entities = new Set<object>(unitOfWork.getIdentityMap().getStore(meta.root).values());
  for (const entity of unitOfWork.getPersistStack()) {
    if (helper(entity).__meta.root.class === meta.root.class) entities.add(entity);
  }
  return entities;
}

export function isBeingRemoved(em: EntityManager, entity: object): boolean {
  const unitOfWork = em.getUnitOfWork(false);
  return unitOfWork.getRemoveStack().has(entity) || unitOfWork.getOrphanRemoveStack().has(entity);
}

/** The entities whose `prop` a running flush is writing. They look unchanged, although their rows may not be there yet. */
export function beingWritten(em: EntityManager, prop: EntityProperty): Set<object> {
  const changeSets = em.getUnitOfWork(false).getChangeSets();
  return new Set(changeSets.filter(({ payload }) => prop.name in payload).map(({ entity }) => entity));
}

const flushCounts = new WeakMap<object, number>();
const watched = new WeakMap<object, object>();

/** How many flushes of the entity manager have written something since this was first asked. */
export function writeCountOf(em: EntityManager): number {
  entryOf(watched, em.getEventManager(), () => {
    em.getEventManager().registerSubscriber(FLUSH_COUNTER);
    return FLUSH_COUNTER;
  });
  return flushCounts.get(em.getUnitOfWork(false)) ?? 0;
}

const FLUSH_COUNTER = {
  afterFlush({ uow }: { uow: ReturnType<EntityManager['getUnitOfWork']> }): void {
    if (uow.getChangeSets().length + uow.getCollectionUpdates().length > 0)
      flushCounts.set(uow, (flushCounts.get(uow) ?? 0) + 1);
  },
};
