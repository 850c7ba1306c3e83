import {
  type ChangeSet,
  ChangeSetType,
  type Dictionary,
  type EntityManager,
  type FlushEventArgs,
  helper,
  OptimisticLockError,
  raw,
  Utils,
} from '@mikro-orm/core';
import { quoteName } from './sql.js';

interface Raise {
  /** The property whose value was taken out of the entity's snapshot, so that the entity counts as changed. */
  readonly marker: string;
  readonly stored: unknown;
  readonly version: unknown;
}

const raises = new WeakMap<object, Raise>();

/**
 * Has the next flush check and raise the entity's version, even if none of its columns has changed.
 *
 * MikroORM has no forced increment. A gap in the snapshot makes the entity dirty like any other, so hooks run, a
 * rollback forgets it and a finder leaves its version alone. The flush then takes the gap out of the update.
 */
export function raiseVersionOnFlush(em: EntityManager, entity: object): void {
  const wrapped = helper(entity);
  const { comparableProps, versionProperty } = wrapped.__meta;
  const snapshot = wrapped.__originalEntityData as Dictionary;
  if (pendingRaise(entity, snapshot)) return;

  // A change to a unique column is moved into an update of its own.
  const candidates = comparableProps.filter(({ name, embedded }) => !embedded && snapshot[name] !== undefined);
  const shared = candidates.filter(({ unique }) => !unique);
  const { name: marker } = shared.find(({ primary }) => primary) ?? shared[0] ?? candidates[0]!;
  raises.set(entity, { marker, stored: snapshot[marker], version: (entity as Dictionary)[versionProperty] });
  wrapped.__originalEntityData = { ...snapshot, [marker]: undefined };
  em.getEventManager().registerSubscriber(VERSION_RAISER);
}

const VERSION_RAISER = {
  onFlush({ em, uow }: FlushEventArgs): void {
    const updates = uow
      .getChangeSets()
      .filter(({ type }) => type === ChangeSetType.UPDATE || type === ChangeSetType.UPDATE_EARLY);
    const raised = updates.filter(({ entity, originalEntity }) => pendingRaise(entity, originalEntity!));
    if (raised.length === 0) return;

    for (const changeSet of raised) removeMarker(em, changeSet);
    for (const group of Map.groupBy(
      updates,
      ({ rootMeta, schema, type }) => `${rootMeta._id} ${type} ${schema}`,
    ).values()) {
      // A batch raises the version of each row whatever its payload, and so does a table-per-type update.
      if (isBatch(em, group) || group[0]!.rootMeta.inheritanceType === 'tpt') continue;
      for (const { payload, meta } of group) {
        if (Utils.hasObjectKeys(payload)) continue;
        const { name, fieldNames, runtimeType, length } = meta.properties[meta.versionProperty]!;
        const now = em.getPlatform().getCurrentTimestampSQL(length);
        (payload as Dictionary)[name] = raw(runtimeType === 'Date' ? now : `${quoteName(fieldNames[0]!)} + 1`);
      }
    }
  },
};

function pendingRaise(entity: object, snapshot: Dictionary): Raise | undefined {
  const raise = raises.get(entity);
  return raise && snapshot[raise.marker] === undefined ? raise : undefined;
}

function removeMarker(em: EntityManager, changeSet: ChangeSet<object>): void {
  const { entity, meta, originalEntity } = changeSet;
  const { marker, stored, version } = raises.get(entity)!;
  // MikroORM's own finders take over a newer version even under pending changes.
  if (!Utils.equals((entity as Dictionary)[meta.versionProperty], version))
    throw OptimisticLockError.lockFailed(entity);

  const original = { ...originalEntity, [marker]: stored };
  const comparator = em.getComparator();
  const isChanged = marker in comparator.diffEntities(meta.class, original, comparator.prepareEntity(entity));
  for (const part of [changeSet, ...(changeSet.tptChangeSets ?? [])]) {
    part.originalEntity = original;
    if (!isChanged) delete (part.payload as Dictionary)[marker];
  }
}

function isBatch(em: EntityManager, group: readonly ChangeSet<object>[]): boolean {
  const { meta } = group[0]!;
  const mixesColumns =
    meta.root.props.some(({ renamedFrom }) => renamedFrom) && group.some((other) => other.meta.class !== meta.class);
  return group.length > 1 && !mixesColumns && !!em.config.get('useBatchUpdates', em.getPlatform().usesBatchUpdates());
}
