import { type EntityMetadata, type EntityProperty, Utils } from '@mikro-orm/core';
import { keyIdentity } from '../load/sql/key-list.js';
import { metaOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { visibilityOf } from '../plan/visibility.js';
import { type Candidate, keyOfCandidate } from './candidate.js';
import type { Slot } from './edit.js';
import { columnRangeOf, storedKey } from './keys.js';
import type { Review } from './review.js';
import { wholeKeyOf } from './row-finder.js';
import { inputOf } from './source.js';
import type { StoredState } from './stored-state.js';
import type { RelationField } from './write-plan.js';

type Index = (candidate: Candidate, id: unknown) => object | undefined;

/** Finds the targets that relations hold already, by the keys that a payload gives. */
export class LinkedTargets {
  readonly #own = new Map<Slot, Index>();
  readonly #ofSiblings = new Map<object, Map<RelationField, Index>>();

  constructor(
    private readonly review: Review,
    private readonly state: StoredState,
  ) {}

  /** What tells a target from the others of its parent; `undefined` if its key is not whole. */
  idOf({ field }: Slot, candidate: Candidate): unknown {
    const key = keyOfCandidate(this.review, candidate, field.backReference);
    return key && keyIdentity(key);
  }

  find(slot: Slot, candidate: Candidate, id: unknown): object | undefined {
    const isNamed = id !== undefined && namesParent(this.review, slot, candidate);
    const named = isNamed
      ? (this.#ownIndex(slot)(candidate, id) ?? this.#siblingIndex(slot)?.(candidate, id))
      : undefined;
    return named ?? this.#implied(slot, candidate) ?? undefined;
  }

  /** A detached entity may still hold a target that a filter hides. To plain data that is a row like any other. */
  #ownIndex(slot: Slot): Index {
    const { state, review } = this;
    const { field, holder } = slot;
    return entryOf(this.#own, slot, () => {
      if (!holder.stored) return indexOf(field, []);
      if (field.kind === 'collection') return indexOf(field, state.membersOf(holder.stored, field));
      const visible = state.visibleTargetOf(holder.stored, field);
      return indexOf(field, [visible ?? (review.trusted ? state.targetOf(holder.stored, field) : null)]);
    });
  }

  /** The items of an array of embeddables have no identity, so the targets of all count as linked for each. */
  #siblingIndex({ field, holder: { siblings } }: Slot): Index | undefined {
    if (!siblings) return undefined;
    const targets = (): (object | null)[] => siblings.map((item) => this.state.visibleTargetOf(item, field));
    const indexes = entryOf(this.#ofSiblings, siblings, () => new Map());
    return entryOf(indexes, field, () => indexOf(field, targets()));
  }

  /** A to-one target needs no key if it is part of its holder's, or if its view could not show it. */
  #implied({ field, holder: { stored } }: Slot, { node, parts, data }: Candidate): object | null {
    if (!stored || field.kind !== 'toOne') return null;
    if (field.prop.primary) return this.state.targetOf(stored, field);
    if (!data || Utils.isEntity(data)) return null;
    // A part of the key that is a relation shows as null if a filter hides its target.
    const isNulled = (prop: EntityProperty): boolean =>
      !!prop.targetMeta && inputOf(data, { name: prop.name, prop }) === null;
    const isImplied = (parts.size === 0 && hasHiddenKey(node.meta)) || node.meta.getPrimaryProps().some(isNulled);
    return isImplied ? this.state.visibleTargetOf(stored, field) : null;
  }
}

/** Whether the parent's part of a target's key, if the payload gives it, is this parent's. */
export function namesParent(review: Review, { field, holder }: Slot, { parts }: Candidate): boolean {
  const prop = [...parts.keys()].find(({ name }) => name === field.backReference?.name);
  if (!prop || !holder.stored) return true;
  return (
    keyIdentity(storedKey([prop], parts, review.platform)!) === keyIdentity(wholeKeyOf(holder.stored, prop.targetKey))
  );
}

export function hasHiddenKey(meta: EntityMetadata): boolean {
  return meta.getPrimaryProps().some((prop) => visibilityOf(meta, prop.name, prop) === 'hidden');
}

function indexOf({ backReference }: RelationField, entities: readonly (object | null)[]): Index {
  const build = (targetKey: string | undefined): Map<object, Map<unknown, object>> => {
    const byHierarchy = new Map<object, Map<unknown, object>>();
    for (const entity of entities.filter((each) => each !== null)) {
      const meta = metaOf(entity);
      const key = wholeKeyOf(entity, targetKey);
      if (key.length === 0) continue;
      const parent = backReference?.primary && !targetKey ? columnRangeOf(meta, backReference) : undefined;
      const id = keyIdentity(parent ? key.toSpliced(parent.start, parent.length) : key);
      entryOf(byHierarchy, meta.root.class, () => new Map()).set(id, entity);
    }
    return byHierarchy;
  };
  const byTargetKey = new Map<string | undefined, ReturnType<typeof build>>();
  return ({ node, targetKey }, id) => {
    const index = entryOf(byTargetKey, targetKey, () => build(targetKey));
    return index.get(node.meta.root.class)?.get(id);
  };
}
