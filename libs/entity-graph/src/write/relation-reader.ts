import { entryOf } from '../orm/memo.js';
import { editOfStored, readCandidate } from './candidate.js';
import type { Edit, Slot, Target } from './edit.js';
import { droppedBy, isCutShort, itemsOf } from './given-members.js';
import { hasHiddenKey, LinkedTargets } from './linked-targets.js';
import type { Review } from './review.js';
import type { StoredState } from './stored-state.js';
import type { TargetResolver } from './target-resolver.js';

/** Works out what the relations of one level gain and lose. */
export class RelationReader {
  readonly #linked: LinkedTargets;

  constructor(
    private readonly review: Review,
    private readonly state: StoredState,
    private readonly resolver: TargetResolver,
  ) {
    this.#linked = new LinkedTargets(review, state);
  }

  /** Returns the edits of the targets, which are the next level. */
  async read(slots: readonly Slot[]): Promise<Edit[]> {
    const collections = slots.filter(({ field, holder }) => field.kind === 'collection' && holder.stored);
    for (const [field, group] of Map.groupBy(collections, (slot) => slot.field)) {
      const owners = group.map(({ holder }) => holder.stored!);
      await this.state.loadMembers(field, owners);
    }
    await this.resolver.checkVacancies(slots);

    const targets = slots.map((slot) => this.#targetsOf(slot));
    // A key that is no value of its column would make the search fail.
    const invalid = await this.review.askDatabase();
    await this.resolver.resolve(targets.flat().filter(({ edit, candidate }) => !edit && !invalid.has(candidate.path)));

    return slots.flatMap((slot, index) => {
      const edits = targets[index]!.flatMap(({ edit }) => edit ?? []);
      // What a relation would lose cannot be told while one of its targets is refused.
      const isWhole = edits.length === itemsOf(slot).length;
      if (isWhole && slot.field.kind === 'collection') this.#settleMembers(slot, edits);
      else if (isWhole) this.#settleLink(slot, edits[0] ?? null);
      return edits.filter(({ data }) => data);
    });
  }

  /** Those that are linked already have their edit. */
  #targetsOf(slot: Slot): Target[] {
    const { review, state } = this;
    const { field, holder } = slot;
    const mappedKey = field.prop.mapToPk ? field.prop.targetKey : undefined;
    const hidden = holder.stored && state.isHidden(holder.stored, field) && state.targetOf(holder.stored, field);
    const seen = new Map<object, Set<unknown>>();
    const targets: Target[] = [];

    for (const [position, item] of itemsOf(slot).entries()) {
      const path = field.kind === 'toOne' ? slot.path : `${slot.path}[${position}]`;
      const candidate = readCandidate(review, field.targets(), item, path, mappedKey);
      if (!candidate) continue;
      const id = this.#linked.idOf(slot, candidate);
      const ids = entryOf(seen, candidate.node.meta.root, () => new Set());
      if (id !== undefined && ids.has(id)) {
        review.report(path, 'is repeated.');
        continue;
      }
      ids.add(id);
      const stored = this.#linked.find(slot, candidate, id);
      const edit = stored && editOfStored(review, candidate, stored, field.reaches && stored !== hidden);
      targets.push({ slot, candidate, edit });
    }
    return targets;
  }

  #settleLink({ field, holder: { stored, changes }, path }: Slot, target: Edit | null): void {
    const former = stored ? this.state.visibleTargetOf(stored, field) : null;
    if (stored && (target ? target.stored === (former ?? this.state.targetOf(stored, field)) : former === null)) return;
    if (!target && !field.backReference && !field.nullable) return this.review.report(path, 'cannot be null.');
    changes.push({ kind: 'link', field, target, removed: former ? [former] : [] });
  }

  #settleMembers({ field, holder: { stored, changes }, input, path }: Slot, members: readonly Edit[]): void {
    const current = stored ? this.state.membersOf(stored, field) : [];
    const [before, after] = [new Set<object | undefined>(current), new Set(members.map((member) => member.stored))];
    const added = members.filter((member) => !before.has(member.stored));
    const isDropped = droppedBy(input);
    const removed = current.filter((member) => !after.has(member) && isDropped(member));
    // A view without keys that is sent back would replace each row with a new one, and lose all that it does not show.
    if (
      !this.review.trusted &&
      removed.length > 0 &&
      added.some((member) => !member.stored && hasHiddenKey(member.shape.meta))
    ) {
      return this.review.report(path, 'has members whose key is hidden, so a new one cannot be told from an old one.');
    }

    const appended = [...current.filter((member) => after.has(member)), ...added.map((member) => member.stored)];
    const isReordered =
      field.ordered && !isCutShort(input) && members.some((member, index) => member.stored !== appended[index]);
    if (added.length + removed.length === 0 && !isReordered) return;
    changes.push({ kind: 'members', field, added, removed, order: isReordered ? members : undefined });
  }
}
