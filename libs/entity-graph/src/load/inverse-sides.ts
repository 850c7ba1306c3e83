import { type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { isBeingRemoved, otherSideOf, snapshotOf } from '../orm/collection-state.js';
import { hasValue, keyValuesOf, managerOf, mappedKeyValuesOf, targetOf } from '../orm/entity-state.js';
import { memoized } from '../orm/memo.js';
import { hasPolymorphicTarget, isInHierarchy, owningSide } from '../orm/metadata.js';
import type { RelationAttribute } from '../plan/plan.js';
import { keyIdentity } from './sql/key-list.js';

// What the inverse side of a relation holds can be out of date, since MikroORM does not tell it of every change.

/** Whether it misses even a loaded entity's new foreign key: one that is mapped to a key, polymorphic or inherited. */
export const missesChanges = memoized(({ prop, targets }: RelationAttribute): boolean => {
  if (!mirrorsForeignKey(prop) || prop.mapToPk) return false;
  const owning = owningSide(prop);
  const { meta } = targets[0]!;
  return !!owning.mapToPk || hasPolymorphicTarget(owning) || (isInHierarchy(meta) && !meta.abstract);
});

/** Whether an entity that `owner` still holds has been removed, or its own side of the relation says otherwise. */
export function hasLeft(owner: object, prop: EntityProperty, member: object): boolean {
  const em = managerOf(member);
  if (em && isBeingRemoved(em, member)) return true;
  if (!mirrorsForeignKey(prop)) {
    const other = otherSideOf(member, prop);
    return !!other && !snapshotOf(other) && !other.contains(owner, false);
  }
  const owning = owningSide(prop);
  return !refersTo(member, owning, owner) && hasValue(member, owning, [owning.name]);
}

function mirrorsForeignKey(prop: EntityProperty): boolean {
  return !!prop.mappedBy && prop.kind !== ReferenceKind.MANY_TO_MANY;
}

function refersTo(member: object, owning: EntityProperty, owner: object): boolean {
  const link = targetOf(member, owning.name);
  if (link === null || !owning.mapToPk) return link === owner;
  return keyIdentity(mappedKeyValuesOf(member, owning, link)) === keyIdentity(keyValuesOf(owner, owning.targetKey));
}
