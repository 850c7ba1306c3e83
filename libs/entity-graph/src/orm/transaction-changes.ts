import {
  type Collection,
  type Dictionary,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  helper,
  Reference,
  ReferenceKind,
  Utils,
} from '@mikro-orm/core';
import { managerOf } from './entity-state.js';
import { markFlushed } from './transaction-collection-snapshot.js';

/** Whether a flush would insert `entity`. */
export function isNew(entity: object): boolean {
  return helper(entity).__originalEntityData === undefined;
}

export function setManager(entity: object, em: EntityManager): void {
  helper(entity).__em = em;
}

/** Takes `entity` out of its identity map, so that the next query reads its row anew. */
export function evict(entity: object): void {
  const identityMap = managerOf(entity)?.getUnitOfWork(false).getIdentityMap();
  if (identityMap?.getByEntity(entity) === entity) identityMap.delete(entity);
}

/** `Invoice 7`, or `a new Invoice`. */
export function describeEntity(entity: object): string {
  const wrapped = helper(entity);
  const name = wrapped.__meta.className;
  return isNew(entity) ? `a new ${name}` : `${name} ${wrapped.getSerializedPrimaryKey()}`;
}

/** The properties of `entity` that have something to write. A new member that `isScheduled` anyway does not count. */
export function dirtyProperties(
  em: EntityManager,
  entity: object,
  isScheduled?: (entity: object) => boolean,
): string[] {
  const wrapped = helper(entity);
  const meta = wrapped.__meta;
  const original = wrapped.__originalEntityData;
  if (meta.readonly || meta.virtual) return [];
  if (!original) {
    // One that is being processed is in the middle of its insert.
    const props = wrapped.__processing ? [] : meta.props;
    return props
      .filter((prop) => !prop.mappedBy || hasRelationWork(entity, prop, isScheduled))
      .map((prop) => prop.name);
  }

  const current = dataOf(em, entity);
  if (!current) return meta.props.map((prop) => prop.name);
  const diff: Dictionary = em.getComparator().diffEntities(meta.class, original, current);
  const dirty = Object.keys(diff)
    .filter((key) => wrapped.__initialized || (diff[key] !== undefined && key !== meta.root.discriminatorColumn))
    .map((key) => rootName(meta, key));
  for (const prop of meta.relations) {
    if (hasRelationWork(entity, prop, isScheduled)) dirty.push(prop.name);
  }
  return dirty;
}

/** False if a flush would write nothing. It is much cheaper than a flush, and tells no subscriber. */
export function mayHaveChanges(em: EntityManager): boolean {
  const uow = em.getUnitOfWork(false);
  const isSuspect = (entity: object): boolean => dirtyProperties(em, entity).length > 0;
  return (
    uow.getRemoveStack().size + uow.getOrphanRemoveStack().size > 0 ||
    uow.getIdentityMap().values().some(isSuspect) ||
    [...uow.getPersistStack()].some((entity) => isNew(entity) || (managerOf(entity) !== em && isSuspect(entity)))
  );
}

/** An entity that a flush would write. */
export function findPendingChange(em: EntityManager): object | undefined {
  if (!mayHaveChanges(em)) return undefined;
  const uow = em.getUnitOfWork(false);
  uow.computeChangeSets();
  return uow.getChangeSets()[0]?.entity ?? uow.getCollectionUpdates().find(writesLinks)?.owner;
}

/** How `copy`, another instance of the same row, stands to the changes that `entity` has in `properties`. */
export function compareCopy(
  em: EntityManager,
  entity: object,
  copy: object,
  properties: readonly string[],
): 'unchanged' | 'same' | 'conflict' {
  const meta = helper(entity).__meta;
  const comparator = em.getComparator();
  const [ours, theirs] = [dataOf(em, entity), dataOf(em, copy)];
  if (!theirs) return 'conflict';
  const differsFrom = (data: object): boolean =>
    Object.keys(comparator.diffEntities(meta.class, data, theirs)).some(
      (key) => theirs[key] !== undefined && properties.includes(rootName(meta, key)),
    );
  if (!differsFrom(helper(entity).__originalEntityData!)) return 'unchanged';
  return !ours || differsFrom(ours) ? 'conflict' : 'same';
}

/** Makes the unflushed changes of `entity` invisible to any later flush. */
export function forgetChanges(em: EntityManager, entity: object): void {
  if (isNew(entity)) return;
  const wrapped = helper(entity);
  const data = dataOf(em, entity);
  // Every flush passes over an entity that is being processed.
  if (data) wrapped.__originalEntityData = data;
  else wrapped.__processing = true;
  for (const prop of wrapped.__meta.relations) {
    const value = (entity as Dictionary)[prop.name];
    if (!Utils.isCollection<object>(value) || !value.isDirty()) continue;
    for (const item of value.getItems(false).filter(isNew)) value.removeWithoutPropagation(item);
    markFlushed(value);
  }
}

/** `owner` has written its many-to-many links. MikroORM tells only the entities that it still links to. */
export function acknowledgeLinks(owner: object, formerTarget: object): void {
  for (const { kind, name, inversedBy } of helper(owner).__meta.relations) {
    const inverse = kind === ReferenceKind.MANY_TO_MANY && inversedBy && (formerTarget as Dictionary)[inversedBy];
    if (!Utils.isCollection<object>(inverse) || inverse.property.mappedBy !== name) continue;
    if (inverse.isDirty() && inverse.getSnapshot()?.includes(owner)) inverse.takeSnapshot();
  }
}

/** Nothing if the entity holds a value that has no database form yet, such as a bare key, or none at all. */
function dataOf(em: EntityManager, entity: object): Dictionary | undefined {
  const isBareKey = ({ name, mapToPk }: EntityProperty): boolean =>
    !mapToPk && ['string', 'number', 'bigint'].includes(typeof (entity as Dictionary)[name]);
  if (helper(entity).__meta.relations.some(isBareKey)) return undefined;
  try {
    return em.getComparator().prepareEntity(entity);
  } catch {
    return undefined;
  }
}

function rootName(meta: EntityMetadata, key: string): string {
  const parent = meta.properties[key]?.embedded?.[0];
  return parent ? rootName(meta, parent) : key;
}

function hasRelationWork(entity: object, prop: EntityProperty, isScheduled?: (entity: object) => boolean): boolean {
  const value: unknown = Reference.unwrapReference((entity as Dictionary)[prop.name]);
  const isUnscheduled = (target: object): boolean => isNew(target) && !isScheduled?.(target);

  if (Utils.isEntity<object>(value)) return prop.owner ? isNew(value) : isUnscheduled(value);
  if (!Utils.isCollection<object>(value) || !value.isDirty()) return false;
  const [items, snapshot] = [value.getItems(false), value.getSnapshot()];
  if (prop.owner || !snapshot || items.some(isUnscheduled)) return true;
  if (prop.kind === ReferenceKind.ONE_TO_MANY) return false;

  // The inverse side of a many-to-many relation has work of its own only where the owning side has not heard of it.
  const before = new Set(snapshot);
  const moved = [...items.filter((item) => !before.delete(item)), ...before];
  return moved.some((item) => !(item as Dictionary<Collection<object> | undefined>)[prop.mappedBy]?.isDirty());
}

function writesLinks(collection: Collection<object>): boolean {
  return collection.property.kind === ReferenceKind.MANY_TO_MANY || collection.getSnapshot() === undefined;
}
