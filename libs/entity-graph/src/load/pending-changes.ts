import { type EntityManager, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import {
  beingWritten,
  collectionOf,
  entitiesInMemory,
  isBeingRemoved,
  otherSideOf,
  snapshotOf,
} from '../orm/collection-state.js';
import { isChanged, isPersistent, keyValuesOf, mappedKeyValuesOf, targetOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { owningSide } from '../orm/metadata.js';
import type { RelationAttribute } from '../plan/plan.js';
import { keyIdentity } from './sql/key-list.js';

export interface Membership {
  /** What the relation holds with the unflushed changes. The same array as `stored` if there are none. */
  readonly members: readonly object[];
  /** What a flush has to compare the members with. */
  readonly stored: readonly object[];
}

/** The unflushed changes to an inverse or many-to-many relation, made from either side, in one entity manager. */
export class PendingChanges {
  readonly #added = new Map<unknown, object[]>();
  readonly #removed = new Map<unknown, Set<object>>();
  /** Targets whose rows no longer tell where they belong. */
  readonly #moved = new Set<object>();
  readonly #em: EntityManager;
  readonly #prop: EntityProperty;
  readonly #owning: EntityProperty | undefined;

  constructor(em: EntityManager, { prop, targets }: RelationAttribute) {
    this.#em = em;
    this.#prop = prop;
    this.#owning = prop.kind === ReferenceKind.MANY_TO_MANY ? undefined : owningSide(prop);
    const written = this.#owning && beingWritten(em, this.#owning);
    for (const { meta } of targets) {
      for (const target of entitiesInMemory(em, meta)) {
        if (this.#owning) this.#noteForeignKey(target, this.#owning, written!.has(target));
        else this.#noteOtherSide(target);
      }
    }
  }

  /** Applies the changes to what the database has for `owner`. */
  applyTo(owner: object, rows: readonly object[]): Membership {
    const id = this.#owning?.mapToPk ? keyIdentity(keyValuesOf(owner, this.#owning.targetKey)) : owner;
    const own = this.#ownChanges(owner);
    const removed = this.#removed.get(id);
    // Only the database can tell whether a target meets the relation's own condition, unless the user has put it there.
    const matching = this.#prop.where && new Set(rows);
    const belongs = (target: object): boolean =>
      !matching || matching.has(target) || !!collectionOf(owner, this.#prop.name)?.contains(target, false);
    const added = [...own.added, ...(this.#added.get(id) ?? [])].filter(
      (target) => belongs(target) && !isBeingRemoved(this.#em, target),
    );
    const stays = (target: object): boolean =>
      !this.#moved.has(target) &&
      !removed?.has(target) &&
      !own.removed.has(target) &&
      !isBeingRemoved(this.#em, target);

    if (added.length === 0 && own.removed.size === 0 && rows.every(stays)) return { members: rows, stored: rows };
    // The owning side writes an addition that it knows of. A second write would repeat a link or skip a version.
    const writtenElsewhere = this.#prop.owner ? [] : this.#owning ? added : (this.#added.get(id) ?? []);
    const readded = new Set(added);
    return {
      members: [...new Set([...rows.filter((target) => stays(target) || readded.has(target)), ...added])],
      stored: [...new Set([...rows, ...own.removed, ...writtenElsewhere])],
    };
  }

  #ownChanges(owner: object): { added: readonly object[]; removed: ReadonlySet<object> } {
    const collection = collectionOf(owner, this.#prop.name);
    if (this.#owning) {
      // A new target may be known through its parent alone. All else shows in the foreign keys.
      const current = collection?.getItems(false) ?? [this.#prop.mapToPk ? null : targetOf(owner, this.#prop.name)];
      return { added: current.filter((target): target is object => !!target && !isPersistent(target)), removed: NONE };
    }
    if (!collection?.isDirty()) return { added: [], removed: NONE };
    return difference(collection.getItems(false), snapshotOf(collection) ?? []);
  }

  #noteForeignKey(target: object, owning: EntityProperty, isBeingWritten: boolean): void {
    if (!isBeingWritten && isPersistent(target) && !isChanged(this.#em, target, owning)) return;
    this.#moved.add(target);
    const owner = targetOf(target, owning.name);
    if (owner === null) return;
    const id = owning.mapToPk ? keyIdentity(mappedKeyValuesOf(target, owning, owner)) : owner;
    entryOf(this.#added, id, () => []).push(target);
  }

  #noteOtherSide(target: object): void {
    const collection = otherSideOf(target, this.#prop);
    if (!collection?.isDirty() && (!collection || isPersistent(target))) return;
    const snapshot = snapshotOf(collection);
    if (!snapshot) this.#moved.add(target);
    const { added, removed } = difference(collection.getItems(false), snapshot ?? []);
    for (const owner of added) entryOf(this.#added, owner, () => []).push(target);
    for (const owner of removed) entryOf(this.#removed, owner, () => new Set()).add(target);
  }
}

const NONE: ReadonlySet<object> = new Set();

function difference(items: readonly object[], snapshot: readonly object[]): { added: object[]; removed: Set<object> } {
  const removed = new Set(snapshot);
  return { added: items.filter((item) => !removed.delete(item)), removed };
}
