import { Utils } from '@mikro-orm/core';
import { isPersistent, metaOf, targetOf } from '../orm/entity-state.js';
import { isInHierarchy } from '../orm/metadata.js';
import { isExclusive } from '../orm/write-metadata.js';
import { editOfStored, forbiddenKeyParts, keyOfCandidate, shapeOfNew } from './candidate.js';
import { isCopy } from './copies.js';
import type { Edit, Slot, Target } from './edit.js';
import { namesParent } from './linked-targets.js';
import { NewKeys } from './new-keys.js';
import type { Review } from './review.js';
import type { FoundRow, RowFinder } from './row-finder.js';
import { changesTarget, type StoredState } from './stored-state.js';
import { shapeOf } from './write-plan.js';

/** Decides for each target that is not linked yet whether it is a row to link, a row to create, or refused. */
export class TargetResolver {
  readonly #newKeys: NewKeys;

  constructor(
    private readonly review: Review,
    private readonly state: StoredState,
    private readonly finder: RowFinder,
  ) {
    this.#newKeys = new NewKeys(review, finder);
  }

  async resolve(targets: readonly Target[]): Promise<void> {
    const found = await this.#findRows(targets.filter((target) => this.#mayLink(target)));
    for (const target of targets) {
      const row = found.get(target);
      target.edit = row ? this.#editOfFound(target, row) : (this.#editOfUnflushed(target) ?? this.#editOfNew(target));
    }
    await this.#newKeys.check(targets.filter(({ edit }) => edit && !edit.stored && !edit.isPromised));
  }

  /** An inverse one-to-one that looks empty may hold a hidden row, which a new target would have to push out. */
  async checkVacancies(slots: readonly Slot[]): Promise<void> {
    const inverse = slots.filter(({ field, input }) => field.kind === 'toOne' && field.backReference && input !== null);
    const vacant = inverse.filter(
      ({ field, holder: { stored } }) => stored && !this.state.visibleTargetOf(stored, field),
    );
    for (const [field, group] of Map.groupBy(vacant, (slot) => slot.field)) {
      const holders = group.map(({ holder }) => holder.stored!);
      const held = new Set(await this.finder.findHeld(field, holders));
      for (const { holder, path } of group) {
        if (held.has(holder.stored!)) this.review.report(path, 'cannot be replaced.');
      }
    }
  }

  #mayLink({ slot: { field }, candidate }: Target): boolean {
    // A row whose key holds its parent's cannot have another parent.
    if (field.backReference?.primary) return false;
    return (field.links || this.review.trusted) && !!keyOfCandidate(this.review, candidate);
  }

  async #findRows(targets: readonly Target[]): Promise<Map<Target, FoundRow | undefined>> {
    const found = new Map<Target, FoundRow | undefined>();
    for (const [{ meta }, ofNode] of Map.groupBy(targets, ({ candidate }) => candidate.node)) {
      const { field } = ofNode[0]!.slot;
      for (const [targetKey, group] of Map.groupBy(ofNode, ({ candidate }) => candidate.targetKey)) {
        const keys = group.map(({ candidate }) => keyOfCandidate(this.review, candidate)!);
        const rows = await this.finder.findVisible(field, { meta, targetKey }, keys);
        group.forEach((target, index) => found.set(target, rows[index]));
        const entities = rows.flatMap((row) => row?.entity ?? []);
        if (changesTarget(field) || isInHierarchy(meta)) await this.state.loadRows(meta, entities);
      }
    }
    return found;
  }

  /** Not even a detached entity takes a one-to-one target from its owner: that would write the owner's row. */
  #editOfFound(target: Target, { entity, hasParent }: FoundRow): Edit | undefined {
    const { prop, backReference, reaches } = target.slot.field;
    const otherSide = prop.mappedBy || prop.inversedBy;
    const isTaken = isExclusive(prop) && (hasParent || (!!otherSide && targetOf(entity, otherSide) !== null));
    if (isTaken && !(backReference && this.review.trusted)) return this.#refuse(target);
    return editOfStored(this.review, target.candidate, entity, reaches);
  }

  /** Server code may link an entity that it has just created, or that another part of a detached graph creates. */
  #editOfUnflushed({ slot, candidate }: Target): Edit | undefined {
    const { review } = this;
    const { path, data, node } = candidate;
    if (!data || !Utils.isEntity(data) || wasStored(data)) return undefined;
    const scheduled: ReadonlySet<object> = review.em.getUnitOfWork(false).getPersistStack();
    if (scheduled.has(data)) return editOfStored(review, candidate, data, false);
    if (slot.field.reaches || !review.trusted) return undefined;
    const shape = { ...shapeOf(node, metaOf(data)), fields: [] };
    return { shape, path, data, stored: undefined, changes: [], isPromised: true };
  }

  #editOfNew(target: Target): Edit | undefined {
    const { review } = this;
    const { slot, candidate } = target;
    const { field, holder } = slot;
    const { path, data, parts } = candidate;
    if (!field.reaches || !data || (review.trusted && Utils.isEntity(data) && wasStored(data)))
      return this.#refuse(target);
    if (forbiddenKeyParts(review, candidate, field.backReference).length > 0) return this.#refuse(target);
    if (!namesParent(review, slot, candidate)) return this.#refuse(target);

    const shape = shapeOfNew(review, candidate);
    const scalars = review.trusted ? [...parts].filter(([prop]) => !prop.targetMeta) : [];
    const key = Object.fromEntries(scalars.map(([{ name }, [value]]) => [name, value]));
    const parent = field.backReference && { field, edit: holder };
    return shape && { shape, path, data, stored: undefined, changes: [], key, parent };
  }

  /** A row of another parent, a hidden row and a missing row get the same words. */
  #refuse({ slot: { field }, candidate: { node, parts, path } }: Target): undefined {
    const { review } = this;
    const { className, primaryKeys } = node.meta;
    if (!field.reaches && parts.size === 0)
      review.report(path, `needs the ${primaryKeys.join(' and ')} of the ${className} to link.`);
    else if (field.links || review.trusted) review.report(path, `is no ${className} that can be linked here.`);
    else review.report(path, 'is neither new nor linked here already.');
  }
}

function wasStored(entity: object): boolean {
  return isPersistent(entity) || isCopy(entity);
}
