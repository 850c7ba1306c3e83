import { Collection, Utils } from '@mikro-orm/core';
import { keyIdentity } from '../load/sql/key-list.js';
import { snapshotOf } from '../orm/collection-state.js';
import { isPersistent, metaOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { visibilityOf } from '../plan/visibility.js';
import { type Candidate, editOfStored, keyOfCandidate, readCandidate } from './candidate.js';
import { isCopy } from './copies.js';
import type { Edit, Slot } from './edit.js';
import { columnRangeOf } from './keys.js';
import type { Review } from './review.js';
import { wholeKeyOf } from './row-finder.js';
import type { StoredState } from './stored-state.js';
import { namesParent, type Stranger, type TargetResolver } from './target-resolver.js';
import type { RelationField } from './write-plan.js';

/** Finds the linked entity that a candidate names. */
type Index = (candidate: Candidate, id: unknown) => object | undefined;

/** Works out what the relations of one level gain and lose. */
export class RelationReader {
  readonly #siblingIndexes = new Map<object, Map<RelationField, Index>>();

  constructor(
    private readonly review: Review,
    private readonly state: StoredState,
    private readonly resolver: TargetResolver,
  ) {}

  /** Returns the edits of the targets, which are the next level. */
  async read(given: readonly Slot[]): Promise<Edit[]> {
    const slots = given.filter((slot) => this.#isGiven(slot));
    const loaded = slots.filter(({ field, holder }) => field.kind === 'collection' && holder.stored);
    for (const [field, group] of Map.groupBy(loaded, (slot) => slot.field)) {
      await this.state.loadMembers(
        field,
        group.map(({ holder }) => holder.stored!),
      );
    }

    await this.resolver.checkVacancies(slots);
    const targets = slots.map((slot) => this.#targetsOf(slot));
    // A key that is no value of its column would make the search fail.
    const invalid = await this.review.askDatabase();
    await this.resolver.resolve(targets.flat().filter(({ edit, candidate }) => !edit && !invalid.has(candidate.path)));

    return slots.flatMap((slot, index) => {
      const edits = targets[index]!.flatMap(({ edit }) => edit ?? []);
      if (slot.field.kind === 'collection') this.#settleMembers(slot, edits);
      else if (slot.input === null || edits.length > 0) this.#settleLink(slot, edits[0] ?? null);
      return edits.filter(({ data }) => data);
    });
  }

  #isGiven({ field, input, path }: Slot): boolean {
    if (field.kind === 'toOne' || input === null || Array.isArray(input)) return true;
    if (!Collection.isCollection(input)) {
      this.review.report(path, 'must be an array.');
      return false;
    }
    // A constructor makes an empty collection, which says nothing of the row's.
    const { owner } = input;
    const isUntouched =
      !input.isDirty() && input.getItems(false).length === 0 && !isPersistent(owner) && !isCopy(owner);
    return input.isInitialized() && !isUntouched;
  }

  /** Those that are linked already have their edit. */
  #targetsOf(slot: Slot): Stranger[] {
    const { field, input, path } = slot;
    if (input === null) return [];
    const items = field.kind === 'toOne' ? [input] : itemsOf(input);
    const find = this.#indexOf(slot);
    const seen = new Map<object, Set<unknown>>();

    return items.flatMap((item, position): Stranger[] => {
      const itemPath = field.kind === 'toOne' ? path : `${path}[${position}]`;
      const candidate = readCandidate(
        this.review,
        field.targets(),
        item,
        itemPath,
        field.prop.mapToPk ? field.prop.targetKey : undefined,
      );
      if (!candidate) return [];
      const id = this.#idOf(field, candidate);
      const ids = entryOf(seen, candidate.node.meta.root, () => new Set());
      if (id !== undefined && ids.has(id)) {
        this.review.report(itemPath, 'is repeated.');
        return [];
      }
      ids.add(id);

      const linked = id === undefined || !namesParent(this.review, slot, candidate) ? undefined : find(candidate, id);
      const stored = linked ?? this.#impliedTarget(slot, candidate);
      const { holder } = slot;
      const isHidden =
        !!holder.stored &&
        this.state.isHidden(holder.stored, field) &&
        stored === this.state.targetOf(holder.stored, field);
      // A hidden target stays linked if a detached entity still has it, but nothing reaches into it.
      return [
        { slot, candidate, edit: stored && editOfStored(this.review, candidate, stored, field.reaches && !isHidden) },
      ];
    });
  }

  #idOf({ backReference }: RelationField, candidate: Candidate): unknown {
    const key = keyOfCandidate(this.review, candidate, backReference);
    return key && keyIdentity(key);
  }

  /** The targets of all the items of an array of embeddables count as linked for each, since items have no identity. */
  #indexOf({ field, holder: { stored, siblings } }: Slot): Index {
    const { state } = this;
    if (field.kind === 'collection') return indexOf(field, stored ? state.membersOf(stored, field) : []);
    const held =
      stored && (state.visibleTargetOf(stored, field) ?? (this.review.trusted ? state.targetOf(stored, field) : null));
    const own = indexOf(field, [held ?? null]);
    if (!siblings) return own;
    const indexes = entryOf(this.#siblingIndexes, siblings, () => new Map());
    const shared = entryOf(indexes, field, () =>
      indexOf(
        field,
        siblings.map((item) => state.visibleTargetOf(item, field)),
      ),
    );
    return (candidate, id) => own(candidate, id) ?? shared(candidate, id);
  }

  /** A to-one target needs no key if it is part of its holder's, or if views never show its key. */
  #impliedTarget({ field, holder: { stored } }: Slot, { node: { meta }, parts, data }: Candidate): object | undefined {
    if (!stored || field.kind !== 'toOne') return undefined;
    const hasHiddenKey = meta.getPrimaryProps().some((prop) => visibilityOf(meta, prop.name, prop) === 'hidden');
    const isImplied = field.prop.primary || (parts.size === 0 && hasHiddenKey && !Utils.isEntity(data));
    return (isImplied && this.state.targetOf(stored, field)) || undefined;
  }

  #settleLink({ field, holder: { stored, changes }, path }: Slot, target: Edit | null): void {
    const former = stored ? this.state.visibleTargetOf(stored, field) : null;
    const held = stored ? this.state.targetOf(stored, field) : null;
    if (stored && (target ? target.stored === (former ?? held) : former === null)) return;
    if (!target && !field.backReference && !field.nullable) return this.review.report(path, 'cannot be null.');
    changes.push({ kind: 'link', field, target, removed: former ? [former] : [] });
  }

  #settleMembers({ field, holder: { stored, changes }, input }: Slot, members: readonly Edit[]): void {
    const current = stored ? this.state.membersOf(stored, field) : [];
    const [before, after] = [new Set<object | undefined>(current), new Set(members.map((member) => member.stored))];
    const added = members.filter((member) => !before.has(member.stored));
    const isDropped = droppedBy(input);
    const removed = current.filter((member) => !after.has(member) && isDropped(member));

    const appended = [...current.filter((member) => after.has(member)), ...added.map((member) => member.stored)];
    const isReordered =
      field.ordered && !isCutShort(input) && members.some((member, index) => member.stored !== appended[index]);
    if (added.length + removed.length === 0 && !isReordered) return;
    changes.push({ kind: 'members', field, added, removed, order: isReordered ? members : undefined });
  }
}

/** How many targets the payload names for a relation. */
export function sizeOf({ field, input }: Slot): number {
  if (field.kind === 'toOne') return input === null ? 0 : 1;
  return Collection.isCollection(input) ? input.getItems(false).length : Array.isArray(input) ? input.length : 0;
}

function itemsOf(input: unknown): unknown[] {
  return Collection.isCollection(input) ? input.getItems(false) : Array.from(input as unknown[]);
}

function indexOf({ backReference }: RelationField, entities: readonly (object | null)[]): Index {
  const indexes = new Map<string | undefined, Map<object, Map<unknown, object>>>();
  const build = (targetKey: string | undefined): Map<object, Map<unknown, object>> => {
    const index = new Map<object, Map<unknown, object>>();
    for (const entity of entities.filter((each) => each !== null)) {
      const meta = metaOf(entity);
      const key = wholeKeyOf(entity, targetKey);
      const { start, length } =
        backReference?.primary && !targetKey ? columnRangeOf(meta, backReference) : { start: 0, length: 0 };
      if (key.length > 0)
        entryOf(index, meta.root, () => new Map()).set(keyIdentity(key.toSpliced(start, length)), entity);
    }
    return index;
  };
  return ({ node, targetKey }, id) =>
    entryOf(indexes, targetKey, () => build(targetKey))
      .get(node.meta.root)
      ?.get(id);
}

/** A collection that was loaded under a condition or a limit gives up only the members that were taken out of it. */
function droppedBy(input: unknown): (member: object) => boolean {
  if (!isCutShort(input)) return () => true;
  const idOf = (entity: object): unknown => keyIdentity([metaOf(entity).root.className, ...wholeKeyOf(entity)]);
  const loaded = new Set(snapshotOf(input)?.map(idOf));
  return (member) => loaded.has(idOf(member));
}

function isCutShort(input: unknown): input is Collection<object> {
  return Collection.isCollection(input) && input.isPartial();
}
