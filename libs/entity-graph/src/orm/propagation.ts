import {
  type Collection,
  type Dictionary,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  helper,
  ReferenceKind,
} from '@mikro-orm/core';
import { collectionOf, isBeingRemoved, snapshotOf } from './collection-state.js';
import { hasValue, isChanged, isPersistent, metaOf, setLoadedTarget, targetOf } from './entity-state.js';
import { memoized } from './memo.js';
import { hasPolymorphicTarget } from './metadata.js';

// MikroORM's hydrator sets a foreign key as the user would. So a row can take back a removal on the other side, take a
// one-to-one target from its new owner, and schedule the deletion of an "orphan" that another row has.

/** The many-to-one relations that have a collection on the other side. */
export const parentsOf = memoized((meta: EntityMetadata): readonly EntityProperty[] =>
  meta.relations.filter((prop) => prop.kind === ReferenceKind.MANY_TO_ONE && prop.inversedBy && !prop.mapToPk),
);

/** The one-to-one relations whose foreign key can move, and that have an entity on either side. */
export const partnersOf = memoized((meta: EntityMetadata): readonly EntityProperty[] =>
  meta.relations.filter((prop) => {
    if (prop.kind !== ReferenceKind.ONE_TO_ONE || !prop.owner || !prop.inversedBy) return false;
    return !prop.primary && !prop.mapToPk && !hasPolymorphicTarget(prop) && !inverseOf(prop).mapToPk;
  }),
);

/** Takes an entity that has just got its foreign key out of a collection that the user has replaced without it. */
export function leaveReplaced(entity: object, prop: EntityProperty): void {
  const siblings = siblingsOf(entity, prop);
  if (siblings && !snapshotOf(siblings)) siblings.removeWithoutPropagation(entity);
}

/**
 * The collections of a row's parents that were unloaded when `set([])` emptied them. MikroORM writes nothing for that,
 * unless hydration makes them dirty, and then it unlinks or deletes all their members.
 */
export function idleReplacements(
  em: EntityManager,
  meta: EntityMetadata,
  row: Dictionary,
  schema: string | undefined,
): Collection<object>[] {
  const idle: Collection<object>[] = [];
  for (const prop of parentsOf(meta)) {
    if (row[prop.name] == null || prop.targetKey || hasPolymorphicTarget(prop)) continue;
    const target = prop.targetMeta!;
    const within = em.getDriver().getSchemaName(target, { schema });
    const parent = em.getUnitOfWork(false).getById<object>(target.class, row[prop.name] as never, within, true);
    const siblings = parent && collectionOf(parent, prop.inversedBy);
    if (siblings && !snapshotOf(siblings) && !siblings.isDirty()) idle.push(siblings);
  }
  return idle;
}

/** Runs `hydrate`, after which an entity that had been removed from a collection, or altogether, still is. */
export function keepingRemovals(em: EntityManager, entity: object, hydrate: () => void): void {
  const unknown = parentsOf(metaOf(entity)).filter(({ name }) => targetOf(entity, name) === null);
  if (unknown.length === 0) return hydrate();
  const unitOfWork = em.getUnitOfWork(false);
  const wasOrphan = unitOfWork.getOrphanRemoveStack().has(entity);
  hydrate();
  if (wasOrphan) unitOfWork.scheduleOrphanRemoval(entity);
  for (const prop of unknown) {
    if (isBeingRemoved(em, entity)) siblingsOf(entity, prop)?.removeWithoutPropagation(entity);
    else leaveReplaced(entity, prop);
  }
}

/** Whether memory pairs the entity, or the target that its row names, with something else. */
export function isDisputed(entity: object | undefined, prop: EntityProperty, target: object | null): boolean {
  const holder = target && targetOf(target, prop.inversedBy);
  if (holder && holder !== entity) return true;
  return !!entity && hasValue(entity, prop, [prop.name]) && targetOf(entity, prop.name) !== target;
}

/** Sets a one-to-one to what its row says, with nothing to flush. An unflushed claim to the target stands. */
export function pair(em: EntityManager, entity: object, prop: EntityProperty, target: object | null): void {
  const inverse = inverseOf(prop);
  const former = targetOf(entity, prop.name);
  setLoadedTarget(em, entity, entity, prop.name, prop, target);
  if (former && former !== target && targetOf(former, inverse.name) === entity) {
    // Only the database knows who has it now.
    helper(former).__data[inverse.name] = undefined;
    helper(former).__loadedProperties.delete(inverse.name);
  }
  if (!target) return;
  const holder = targetOf(target, inverse.name);
  if (holder && holder !== entity && (!isPersistent(holder) || isChanged(em, holder, prop))) return;
  setLoadedTarget(em, target, target, inverse.name, inverse, entity);
}

function siblingsOf(entity: object, prop: EntityProperty): Collection<object> | undefined {
  const parent = targetOf(entity, prop.name);
  return parent ? collectionOf(parent, prop.inversedBy) : undefined;
}

function inverseOf(prop: EntityProperty): EntityProperty {
  return prop.targetMeta!.properties[prop.inversedBy]!;
}
