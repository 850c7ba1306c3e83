import { ChangeSetType, type EntityMetadata, helper, type UnitOfWork } from '@mikro-orm/core';
import { linkedBy } from './collection-state.js';
import { metaOf } from './entity-state.js';
import { entryOf } from './memo.js';

interface UnitInternals {
  expandUniqueProps(entity: object): unknown[];
}

/** Below this, MikroORM's own way costs too little to matter. */
const MANY = 100;
const many = new WeakMap<UnitOfWork, WeakSet<object>>();

/**
 * Keeps the flush linear that deletes these orphans. For each deleted entity MikroORM goes through all new entities of
 * its class, for a clash of unique values, and later through all entities that could refer to it. Here it does both
 * once for all, with the same outcome.
 */
export function deleteInBulk(unitOfWork: UnitOfWork, orphans: readonly object[]): void {
  if (orphans.length < MANY) return;
  const marked = entryOf(many, unitOfWork, () => shortenSearches(unitOfWork, new WeakSet()));
  for (const orphan of orphans) marked.add(orphan);
}

function shortenSearches(unitOfWork: UnitOfWork, marked: WeakSet<object>): WeakSet<object> {
  const computeChangeSets = unitOfWork.computeChangeSets.bind(unitOfWork);
  const unsetIdentity = unitOfWork.unsetIdentity.bind(unitOfWork);
  const referred = new Map<EntityMetadata, Set<unknown> | undefined>();
  const isLeaving = (entity: object): boolean => marked.has(entity) && unitOfWork.getRemoveStack().has(entity);

  unitOfWork.computeChangeSets = (): void => {
    referred.clear();
    const orphans = [...unitOfWork.getOrphanRemoveStack()].filter(
      (entity) => marked.has(entity) && !helper(entity).__processing,
    );
    // MikroORM passes over an entity that is being processed.
    for (const orphan of orphans) helper(orphan).__processing = true;
    try {
      computeChangeSets();
    } finally {
      for (const orphan of orphans) helper(orphan).__processing = false;
    }
    if (orphans.length > 0) addDeletes(unitOfWork, orphans);
  };

  unitOfWork.unsetIdentity = (entity): void => {
    const meta = metaOf(entity);
    const targets = isLeaving(entity) && entryOf(referred, meta, () => referredTo(unitOfWork, meta, isLeaving));
    if (!targets || targets.has(entity)) return unsetIdentity(entity);
    const { referencingProperties } = meta;
    meta.referencingProperties = [];
    try {
      unsetIdentity(entity);
    } finally {
      meta.referencingProperties = referencingProperties;
    }
  };
  return marked;
}

/** A row is deleted before the inserts if a new row of its class takes its key or one of its unique values. */
function addDeletes(unitOfWork: UnitOfWork, orphans: readonly object[]): void {
  const uniqueValuesOf = (entity: object): unknown[] => [
    helper(entity).getSerializedPrimaryKey(),
    ...(unitOfWork as unknown as UnitInternals).expandUniqueProps(entity),
  ];
  const inserts = unitOfWork.getChangeSets().filter(({ type }) => type === ChangeSetType.CREATE);
  const taken = new Map<string, Set<unknown>>();
  for (const { meta, entity } of inserts) {
    for (const value of uniqueValuesOf(entity)) entryOf(taken, meta.uniqueName, () => new Set()).add(value);
  }
  for (const orphan of orphans) {
    const values = taken.get(metaOf(orphan).uniqueName);
    const isEarly = !!values && uniqueValuesOf(orphan).some((value) => values.has(value));
    unitOfWork.getRemoveStack().add(orphan);
    unitOfWork.computeChangeSet(orphan, isEarly ? ChangeSetType.DELETE_EARLY : ChangeSetType.DELETE);
  }
}

/** What the entities that stay hold in relations to `meta`; `undefined` if one holds keys, which cannot be told by identity. */
function referredTo(
  unitOfWork: UnitOfWork,
  meta: EntityMetadata,
  isLeaving: (entity: object) => boolean,
): Set<unknown> | undefined {
  if (meta.referencingProperties.some(({ prop }) => prop.mapToPk)) return undefined;
  const targets = new Set<unknown>();
  for (const { meta: owner, prop } of meta.referencingProperties) {
    for (const referrer of unitOfWork.getIdentityMap().getStore(owner).values()) {
      if (isLeaving(referrer)) continue;
      for (const target of linkedBy(referrer, prop.name)) targets.add(target);
    }
  }
  return targets;
}
