import {
  type ChangeSet,
  ChangeSetType,
  type Dictionary,
  type EntityManager,
  type FlushEventArgs,
  helper,
  OptimisticLockError,
  raw,
  type UnitOfWork,
  Utils,
} from '@mikro-orm/core';
import { quoteName } from './sql.js';

interface Raise {
  readonly version: unknown;
  /** The part of the key that is missing from the entity's snapshot, and its value. */
  readonly gap: string;
  readonly key: unknown;
  /** The whole snapshot, once a flush has begun. If the entity still has it at the next, that flush has failed. */
  whole?: Dictionary;
}

const raises = new WeakMap<object, Raise>();
const flushing = new WeakMap<UnitOfWork, object[]>();

/**
 * Has the next flush check and raise the entity's version, even if none of its columns has changed.
 *
 * MikroORM has no forced increment. Until the flush, a gap in the snapshot makes the entity dirty like any other: a
 * finder leaves its version alone, a read-only transaction notices it, and a rollback forgets it.
 */
export function raiseVersionOnFlush(em: EntityManager, entity: object): void {
  if (isPending(entity)) return;
  const wrapped = helper(entity);
  const { primaryKeys, versionProperty } = wrapped.__meta;
  const [snapshot, gap] = [snapshotOf(entity), primaryKeys[0]!];
  raises.set(entity, { version: (entity as Dictionary)[versionProperty], gap, key: snapshot[gap] });
  wrapped.__originalEntityData = { ...snapshot, [gap]: undefined };
  em.getEventManager().registerSubscriber(VERSION_RAISER);
}

const VERSION_RAISER = {
  beforeFlush({ uow }: FlushEventArgs): void {
    const entities = [...new Set([...uow.getIdentityMap(), ...uow.getPersistStack()])].filter(isPending);
    for (const entity of entities) {
      const raise = raises.get(entity)!;
      helper(entity).__originalEntityData = raise.whole = { ...snapshotOf(entity), [raise.gap]: raise.key };
    }
    flushing.set(uow, entities);
  },

  onFlush({ em, uow }: FlushEventArgs): void {
    const entities = flushing.get(uow) ?? [];
    flushing.delete(uow);
    if (entities.length === 0) return;

    const written = new Set(uow.getChangeSets().map(({ entity }) => entity));
    for (const [entity, , , changeSet] of uow.getExtraUpdates()) if (changeSet) written.add(entity);
    for (const entity of entities) {
      // MikroORM's own finders take over a newer version even under pending changes.
      const version: unknown = (entity as Dictionary)[helper(entity).__meta.versionProperty];
      if (!Utils.equals(version, raises.get(entity)!.version)) throw OptimisticLockError.lockFailed(entity);
      if (!written.has(entity)) addEmptyUpdate(uow, entity);
    }
    fillEmptyUpdates(em, uow);
  },
};

function snapshotOf(entity: object): Dictionary {
  return helper(entity).__originalEntityData as Dictionary;
}

function isPending(entity: object): boolean {
  const raise = raises.get(entity);
  const snapshot = raise && (snapshotOf(entity) as Dictionary | undefined);
  return !!snapshot && (snapshot[raise.gap] === undefined || snapshot === raise.whole);
}

/** The gap has MikroORM compute the change set, with its `onUpdate` values and its parts for each table. */
function addEmptyUpdate(uow: UnitOfWork, entity: object): void {
  const { gap } = raises.get(entity)!;
  const whole = snapshotOf(entity);
  helper(entity).__originalEntityData = { ...whole, [gap]: undefined };
  uow.computeChangeSet(entity);
  helper(entity).__originalEntityData = whole;

  const changeSet = uow.getChangeSets().at(-1)!;
  for (const part of [changeSet, ...(changeSet.tptChangeSets ?? [])]) {
    part.originalEntity = whole;
    delete (part.payload as Dictionary)[gap];
  }
}

/** A batch raises each row's version whatever its payload, as does a table-per-type update. A single one is skipped. */
function fillEmptyUpdates(em: EntityManager, uow: UnitOfWork): void {
  const updates = uow.getChangeSets().filter(({ type }) => type === ChangeSetType.UPDATE);
  for (const group of Map.groupBy(updates, ({ rootMeta, schema }) => `${rootMeta._id} ${schema}`).values()) {
    if (isBatch(em, group) || group[0]!.rootMeta.inheritanceType === 'tpt') continue;
    for (const { entity, payload, meta } of group) {
      if (Utils.hasObjectKeys(payload) || !isPending(entity)) continue;
      const { name, fieldNames, runtimeType, length } = meta.properties[meta.versionProperty]!;
      const next =
        runtimeType === 'Date' ? em.getPlatform().getCurrentTimestampSQL(length) : `${quoteName(fieldNames[0]!)} + 1`;
      (payload as Dictionary)[name] = raw(next);
    }
  }
}

function isBatch(em: EntityManager, group: readonly ChangeSet<object>[]): boolean {
  const { meta } = group[0]!;
  const mixesColumns =
    meta.root.props.some(({ renamedFrom }) => renamedFrom) && group.some((other) => other.meta.class !== meta.class);
  return group.length > 1 && !mixesColumns && !!em.config.get('useBatchUpdates', em.getPlatform().usesBatchUpdates());
}
