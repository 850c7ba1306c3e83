import { runtimeOf } from '../plan/graph-runtime.js';
import { reconcile } from './consistency.js';
import type { Edit } from './edit.js';
import { FieldReader } from './field-reader.js';
import { itemsOf } from './given-members.js';
import { checkObjectCount } from './payload-limits.js';
import { RelationReader } from './relation-reader.js';
import type { Review } from './review.js';
import type { RowFinder } from './row-finder.js';
import type { StoredState } from './stored-state.js';
import { TargetResolver } from './target-resolver.js';
import { checkVersion, requireVersions } from './versions.js';

/**
 * Follows the graph through a payload, level by level, and returns all its edits with the root's first. It reads the
 * database in batches, changes nothing, and throws if anything is wrong.
 */
export async function checkPayload(review: Review, state: StoredState, finder: RowFinder, root: Edit): Promise<Edit[]> {
  const { limits } = runtimeOf(review.em);
  const relations = new RelationReader(review, state, new TargetResolver(review, state, finder));
  const levels: Edit[][] = [];
  // Bare keys and the members of entities were not counted with the objects of the payload.
  let objects = 1;

  for (let level = [root]; level.length > 0;) {
    for (const [shape, group] of Map.groupBy(
      level.filter(({ stored }) => stored),
      (edit) => edit.shape,
    )) {
      await state.loadFields(
        shape,
        group.map(({ stored }) => stored!),
      );
    }
    // Under a stale version the rest may name rows that are gone, which is not the payload's fault.
    for (const edit of level) checkVersion(review, edit);

    const fields = new FieldReader(review, state);
    for (const edit of level) fields.read(edit);
    for (const slot of fields.slots) checkObjectCount((objects += itemsOf(slot).length), limits, review.where);
    levels.push(fields.edits);
    level = await relations.read(fields.slots);
  }

  const edits = levels.flat();
  // A row that was read again meanwhile may have taken a newer version.
  for (const edit of edits) checkVersion(review, edit);
  reconcile(review, edits);
  requireVersions(review, edits);
  review.throwIfInvalid();
  return edits;
}
