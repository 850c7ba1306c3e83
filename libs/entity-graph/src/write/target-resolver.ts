import { Utils } from '@mikro-orm/core';
import { type Key, keyIdentity } from '../load/sql/key-list.js';
import { isPersistent, metaOf, targetOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { isInHierarchy } from '../orm/metadata.js';
import { isExclusive } from '../orm/write-metadata.js';
import { type Candidate, editOfStored, forbiddenKeyParts, keyOfCandidate, shapeOfNew } from './candidate.js';
import { isCopy } from './copies.js';
import type { Edit, Slot } from './edit.js';
import { columnRangeOf, storedKey } from './keys.js';
import type { Review } from './review.js';
import { type FoundRow, type RowFinder, wholeKeyOf } from './row-finder.js';
import { changesTarget, type StoredState } from './stored-state.js';
import { type RelationField, shapeOf } from './write-plan.js';

/** A target that its relation does not hold yet. */
export interface Stranger {
  readonly slot: Slot;
  readonly candidate: Candidate;
  /** What it turned out to be; it stays absent if it was refused. */
  edit?: Edit;
}

/** Decides for each target that is not linked yet whether it is a row to link, a row to create, or refused. */
export class TargetResolver {
  /** The keys of the new rows so far, by hierarchy. */
  readonly #newKeys = new Map<object, Map<unknown, object | undefined>>();

  constructor(
    private readonly review: Review,
    private readonly state: StoredState,
    private readonly finder: RowFinder,
  ) {}

  async resolve(strangers: readonly Stranger[]): Promise<void> {
    const found = await this.#findRows(strangers.filter((stranger) => this.#mayLink(stranger)));
    const created: Stranger[] = [];
    for (const stranger of strangers) {
      const { slot, candidate } = stranger;
      const row = found.get(stranger);
      if (row && this.#isFree(slot, row))
        stranger.edit = editOfStored(this.review, candidate, row.entity, slot.field.reaches);
      else if (row) this.#refuse(stranger);
      else if ((stranger.edit = this.#editOfNew(stranger)) && slot.field.reaches) created.push(stranger);
    }
    await this.#checkNewKeys(created);
  }

  /** An inverse one-to-one that looks empty may hold a hidden row, which a new target would have to push out. */
  async checkVacancies(slots: readonly Slot[]): Promise<void> {
    const filled = slots.filter(
      ({ field, holder: { stored }, input }) =>
        field.kind === 'toOne' &&
        field.backReference &&
        input !== null &&
        stored &&
        !this.state.visibleTargetOf(stored, field),
    );
    for (const [field, group] of Map.groupBy(filled, (slot) => slot.field)) {
      const held = new Set(
        await this.finder.findHeld(
          field,
          group.map(({ holder }) => holder.stored!),
        ),
      );
      for (const { holder, path } of group)
        if (held.has(holder.stored!)) this.review.report(path, 'cannot be replaced.');
    }
  }

  #mayLink({ slot: { field }, candidate }: Stranger): boolean {
    // A row whose key holds its parent's cannot have another parent.
    return (field.links || this.review.trusted) && !field.backReference?.primary && candidate.parts.size > 0;
  }

  async #findRows(strangers: readonly Stranger[]): Promise<Map<Stranger, FoundRow>> {
    const found = new Map<Stranger, FoundRow>();
    const named = strangers.filter(({ candidate }) => keyOfCandidate(this.review, candidate));
    for (const [node, ofNode] of Map.groupBy(named, ({ candidate }) => candidate.node)) {
      const { field } = ofNode[0]!.slot;
      for (const [targetKey, group] of Map.groupBy(ofNode, ({ candidate }) => candidate.targetKey)) {
        const keys = group.map(({ candidate }) => keyOfCandidate(this.review, candidate)!);
        const rows = await this.finder.findVisible(field, { meta: node.meta, targetKey }, keys);
        rows.forEach((row, index) => row && found.set(group[index]!, row));
        if (changesTarget(field) || isInHierarchy(node.meta)) {
          await this.state.loadRows(
            node.meta,
            rows.flatMap((row) => row?.entity ?? []),
          );
        }
      }
    }
    return found;
  }

  /** Taking a one-to-one target from its owner would write the owner's row, which no graph here lists. */
  #isFree({ field: { prop, backReference } }: Slot, { entity, hasParent }: FoundRow): boolean {
    if (!isExclusive(prop) || (backReference && this.review.trusted)) return true;
    const otherSide = prop.mappedBy || prop.inversedBy;
    return !hasParent && !(otherSide && targetOf(entity, otherSide) !== null);
  }

  #editOfNew(stranger: Stranger): Edit | undefined {
    const { review } = this;
    const { slot, candidate } = stranger;
    const { field, holder } = slot;
    const { path, data, node, parts } = candidate;
    const isInstance = Utils.isEntity(data);
    const wasStored = isInstance && (isPersistent(data!) || isCopy(data));

    // Server code may link an entity that it has just created, or that another part of a detached graph creates.
    if (
      isInstance &&
      !wasStored &&
      review.em
        .getUnitOfWork(false)
        .getPersistStack()
        .has(data as object)
    ) {
      return editOfStored(review, candidate, data!, false);
    }
    if (!field.reaches && review.trusted && isInstance && !wasStored) {
      return {
        shape: { ...shapeOf(node, metaOf(data!)), fields: [] },
        path,
        data,
        stored: undefined,
        changes: [],
        isPromised: true,
      };
    }

    const isRefused =
      (review.trusted && wasStored) || forbiddenKeyParts(review, candidate, field.backReference).length > 0;
    if (!field.reaches || !data || isRefused || !namesParent(review, slot, candidate))
      return void this.#refuse(stranger);
    const shape = shapeOfNew(review, candidate);
    const scalars = review.trusted ? [...parts].filter(([prop]) => !prop.targetMeta) : [];
    const key = Object.fromEntries(scalars.map(([{ name }, [value]]) => [name, value]));
    return (
      shape && {
        shape,
        path,
        data,
        stored: undefined,
        changes: [],
        key,
        parent: field.backReference && { field, edit: holder },
      }
    );
  }

  async #checkNewKeys(created: readonly Stranger[]): Promise<void> {
    const keyed = created.flatMap((stranger) => {
      const key = this.#keyOfNew(stranger);
      return key ? [{ stranger, key }] : [];
    });
    for (const [root, group] of Map.groupBy(keyed, ({ stranger }) => stranger.candidate.node.meta.root)) {
      const taken = await this.finder.findTaken(
        root,
        group.map(({ key }) => key),
      );
      const earlier = entryOf(this.#newKeys, root, () => new Map());
      group.forEach(({ stranger, key }, index) => {
        const { data, path } = stranger.candidate;
        const id = keyIdentity(key);
        const isRepeated = earlier.has(id) && !(this.review.trusted && earlier.get(id) === data);
        if (taken[index] || isRepeated) this.review.report(path, 'has a key that is taken.');
        earlier.set(id, data);
      });
    }
  }

  /** `undefined` if the database, or a row that is new too, is to supply a part of it. */
  #keyOfNew({ slot: { field, holder }, candidate }: Stranger): Key | undefined {
    const { backReference } = field;
    if (!backReference?.primary) return keyOfCandidate(this.review, candidate);
    const own = keyOfCandidate(this.review, candidate, backReference);
    const parent = holder.stored ? wholeKeyOf(holder.stored, backReference.targetKey) : [];
    if (!own || parent.length === 0) return undefined;

    return own.toSpliced(columnRangeOf(candidate.node.meta, backReference).start, 0, ...parent);
  }

  /** A row of another parent, a hidden row and a missing row get the same words. */
  #refuse({ slot: { field }, candidate }: Stranger): void {
    this.review.report(candidate.path, refusalFor(field, candidate, this.review.trusted));
  }
}

/** Whether the parent's part of a target's key, if the payload gives it, is this parent's. */
export function namesParent(review: Review, { field: { backReference }, holder }: Slot, candidate: Candidate): boolean {
  const [prop, values] = [...candidate.parts].find(([{ name }]) => name === backReference?.name) ?? [];
  if (!prop || !holder.stored) return true;
  const given = storedKey([prop], new Map([[prop, values!]]), review.platform)!;
  return keyIdentity(given) === keyIdentity(wholeKeyOf(holder.stored, prop.targetKey));
}

function refusalFor(field: RelationField, { node, parts }: Candidate, trusted: boolean): string {
  const { className, primaryKeys } = node.meta;
  if (!field.reaches && parts.size === 0) return `needs the ${primaryKeys.join(' and ')} of the ${className} to link.`;
  return field.links || trusted
    ? `is no ${className} that can be linked here.`
    : `is neither new nor linked here already.`;
}
