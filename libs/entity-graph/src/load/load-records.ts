import type { Collection } from '@mikro-orm/core';
import { snapshotOf, writeCountOf } from '../orm/collection-state.js';
import { lacksDiscriminator, managerOf, metaOf, targetOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import type { Slot } from './plan-walk.js';

/**
 * MikroORM does not tell under which conditions, filters or order a relation was loaded. So only what was loaded here
 * is trusted, and only with the same signature and until its entity manager next writes.
 */
interface LoadRecord {
  readonly signature: string;
  readonly writes: number;
  /** The collection's snapshot or the relation's value, to notice that something else has replaced it. */
  readonly state: unknown;
}

export interface TargetRecord extends LoadRecord {
  /** The target, or `null` if there is none to be seen. */
  readonly visible: unknown;
}

const collections = new WeakMap<object, LoadRecord>();
const targets = new WeakMap<object, Map<string, TargetRecord>>();
const classified = new WeakSet<object>();

export function recordClass(entity: object): void {
  classified.add(entity);
}

/** Whether the entity may be an instance of a base class, where its row is of a subclass. */
export function mayBeOfSubclass(entity: object): boolean {
  const meta = metaOf(entity);
  // Under table-per-type inheritance MikroORM's own finders can leave it so, and otherwise the flush of a reference.
  const isInDoubt = meta.root.inheritanceType === 'sti' ? lacksDiscriminator(entity) : !!meta.allTPTDescendants?.length;
  return isInDoubt && !classified.has(entity);
}

export function recordCollection(collection: Collection<object>, signature: string): void {
  collections.set(collection, { signature, writes: writesOf(collection.owner), state: snapshotOf(collection) });
}

export function isTrusted(collection: Collection<object>, signature: string): boolean {
  const record = collections.get(collection);
  return !!record && !collection.isDirty() && holds(record, signature, collection.owner, snapshotOf(collection));
}

export function recordTarget({ entity, holder }: Slot, name: string, signature: string, visible: unknown): void {
  const record = { signature, writes: writesOf(entity), state: targetOf(holder, name), visible };
  entryOf(targets, holder, () => new Map()).set(name, record);
}

export function trustedTarget({ entity, holder }: Slot, name: string, signature: string): TargetRecord | undefined {
  const record = targets.get(holder)?.get(name);
  return record && holds(record, signature, entity, targetOf(holder, name)) ? record : undefined;
}

/** Whether an earlier load found no visible target, which under other filters there may be. */
export function wasHidden({ holder }: Slot, name: string): boolean {
  return targets.get(holder)?.get(name)?.visible === null;
}

/** Whether the target that the relation still holds was found to be hidden, and so cannot be loaded. */
export function isHidden(slot: Slot, name: string): boolean {
  return wasHidden(slot, name) && targets.get(slot.holder)!.get(name)!.state === targetOf(slot.holder, name);
}

function holds(record: LoadRecord, signature: string, entity: object, state: unknown): boolean {
  return record.state === state && record.signature === signature && record.writes === writesOf(entity);
}

function writesOf(entity: object): number {
  const em = managerOf(entity);
  return em ? writeCountOf(em) : 0;
}
