import {
  type Collection,
  type Dictionary,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  helper,
  ReferenceKind,
  Utils,
} from '@mikro-orm/core';
import { collectionOf, isBeingRemoved, snapshotOf } from './collection-state.js';
import { hasValue, isChanged, isPersistent, metaOf, setLoadedTarget, targetOf } from './entity-state.js';
import { memoized } from './memo.js';
import { hasPolymorphicTarget, holdsForeignKey, targetsOf } from './metadata.js';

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
    return !prop.primary && !prop.mapToPk && !targetsOf(prop).some((meta) => meta.properties[prop.inversedBy]?.mapToPk);
  }),
);

/** The foreign keys to entities that have a parent in their key, of which even a reference joins its collection. */
export const keysToDependantsOf = memoized((meta: EntityMetadata): readonly EntityProperty[] =>
  meta.relations.filter((prop) => {
    if (!holdsForeignKey(prop) || prop.mapToPk || prop.targetKey || hasPolymorphicTarget(prop)) return false;
    return prop.targetMeta!.compositePK && parentsOf(prop.targetMeta!).some(({ primary }) => primary);
  }),
);

/** Where a row's foreign key leads, unless it is null or names a polymorphic target that is not mapped. */
export function linkOf(prop: EntityProperty, value: unknown): { target: EntityMetadata; key: unknown } | undefined {
  if (value == null) return undefined;
  if (!hasPolymorphicTarget(prop)) return { target: prop.targetMeta!, key: value };
  const { discriminator, id } = value as { discriminator: string; id: unknown };
  const target = prop.polymorphTargets!.find((meta) => meta.class === prop.discriminatorMap![discriminator]);
  return target && { target, key: id };
}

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
    const link = linkOf(prop, row[prop.name]);
    if (!link) continue;
    const { target, key } = link;
    const within = em.getDriver().getSchemaName(target, { schema });
    const unitOfWork = em.getUnitOfWork(false);
    const parent = prop.targetKey
      ? unitOfWork.getByKey<object>(target.class, prop.targetKey, key, within, true)
      : unitOfWork.getById<object>(target.class, key, within, true);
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
  const { inversedBy } = prop;
  const former = targetOf(entity, prop.name);
  setLoadedTarget(em, entity, entity, prop.name, prop, target);
  if (former && former !== target && targetOf(former, inversedBy) === entity) forget(former, inversedBy);
  // A target of a polymorphic relation need not have the inverse side.
  const inverse = target && metaOf(target).properties[inversedBy];
  if (!inverse) return;
  const holder = targetOf(target, inversedBy);
  if (holder && holder !== entity && (!isPersistent(holder) || isChanged(em, holder, prop))) return;
  setLoadedTarget(em, target, target, inversedBy, inverse, entity);
}

/**
 * A reference is not told when it gets the owner of a one-to-one, or when that takes another target. Once it is loaded,
 * MikroORM would clear the former owner's foreign key on giving it a new one, which even a flush does.
 */
export function forgetOutdatedOwners(entity: object): void {
  for (const { kind, name, mappedBy, mapToPk } of metaOf(entity).bidirectionalRelations) {
    if (kind !== ReferenceKind.ONE_TO_ONE || !mappedBy || mapToPk) continue;
    const owner = targetOf(entity, name);
    const taken = owner && targetOf(owner, mappedBy);
    if (!owner || (Utils.isEntity(taken) && taken !== entity)) forget(entity, name);
  }
}

/** Unloads an inverse one-to-one, of which only the database knows who has it now. */
function forget(entity: object, name: string): void {
  helper(entity).__data[name] = undefined;
  helper(entity).__loadedProperties.delete(name);
}

function siblingsOf(entity: object, prop: EntityProperty): Collection<object> | undefined {
  const parent = targetOf(entity, prop.name);
  return parent ? collectionOf(parent, prop.inversedBy) : undefined;
}
