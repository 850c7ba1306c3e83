import { Collection } from '@mikro-orm/core';
import { keyIdentity } from '../load/sql/key-list.js';
import { snapshotOf } from '../orm/collection-state.js';
import { isPersistent, metaOf } from '../orm/entity-state.js';
import { isCopy } from './copies.js';
import type { Slot } from './edit.js';
import { wholeKeyOf } from './row-finder.js';

/** The targets that the payload names for a relation. */
export function itemsOf({ field, input }: Slot): readonly unknown[] {
  if (input === null) return [];
  if (field.kind === 'toOne') return [input];
  return Collection.isCollection(input) ? input.getItems(false) : (input as unknown[]);
}

/** Whether it is a `Collection` that was never loaded. The empty one that a constructor makes says nothing of the row's. */
export function isUnloaded(input: unknown): boolean {
  if (!Collection.isCollection(input)) return false;
  const { owner } = input;
  const isUntouched = !input.isDirty() && input.getItems(false).length === 0;
  return !input.isInitialized() || (isUntouched && !isPersistent(owner) && !isCopy(owner));
}

/** Whether it is a `Collection` that was loaded under a condition or a limit. */
export function isCutShort(input: unknown): input is Collection<object> {
  return Collection.isCollection(input) && input.isPartial();
}

/** Whether a stored member that the input lacks is to go. One that was cut short gives up only what it once had. */
export function droppedBy(input: unknown): (member: object) => boolean {
  if (!isCutShort(input)) return () => true;
  const idOf = (entity: object): unknown => keyIdentity([metaOf(entity).root.className, ...wholeKeyOf(entity)]);
  const loaded = new Set(snapshotOf(input)?.map(idOf));
  return (member) => loaded.has(idOf(member));
}
