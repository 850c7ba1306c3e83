import { entryOf } from '../orm/memo.js';
import { isExclusive } from '../orm/write-metadata.js';
import { addedBy, type Change, type Edit, isRelationChange } from './edit.js';
import type { Review } from './review.js';
import { pathTo } from './source.js';
import { sameData } from './values/json.js';
import type { RelationField } from './write-plan.js';

/** Checks what only the whole payload shows, and drops the changes that it asks for twice. */
export function reconcile(review: Review, edits: readonly Edit[]): void {
  dropRepeatedChanges(review, edits);
  checkPromises(review, edits);

  const parents = new Map<object, Map<string, object>>();
  for (const edit of edits) {
    for (const change of edit.changes.filter(isRelationChange)) {
      for (const target of addedBy(change)) {
        const claims = entryOf(parents, identityOf(review, target), () => new Map());
        const parent = entryOf(claims, linkName(change.field), () => identityOf(review, edit));
        if (parent !== identityOf(review, edit) && isExclusive(change.field.prop))
          review.report(target.path, 'is given two parents.');
      }
    }
  }
  for (const edit of edits) {
    for (const change of edit.changes.filter(isRelationChange)) {
      const { field } = change;
      // A target that moves to another parent leaves this one by itself, and is no orphan.
      if (field.backReference)
        change.removed = change.removed.filter((target) => !parents.get(target)?.has(linkName(field)));
      if (change.removed.length === 0 || !field.backReference || field.prop.orphanRemoval) continue;
      if (field.backReference.nullable && !field.backReference.primary) continue;
      const { className } = field.prop.targetMeta!;
      review.report(
        pathTo(edit.path, field),
        `cannot lose any ${className}, which needs its ${field.backReference.name}.`,
      );
    }
  }
}

/** The same for two edits of one row. Plain data has no identity, so each keyless object in it is a row of its own. */
export function identityOf({ trusted }: Pick<Review, 'trusted'>, edit: Edit): object {
  return edit.stored ?? (trusted && !edit.row ? edit.data! : edit);
}

/** A view can show one row in several places. Those that are sent back as they were have no changes, and so no say. */
function dropRepeatedChanges(review: Review, edits: readonly Edit[]): void {
  const known = new Map<object, Map<string, Change>>();
  for (const edit of edits.filter(({ changes }) => changes.length > 0)) {
    const earlier = entryOf(known, identityOf(review, edit), () => new Map());
    for (const change of edit.changes.splice(0)) {
      const first = entryOf(earlier, change.field.name, () => change);
      if (first === change) edit.changes.push(change);
      else if (!isSameChange(review, first, change)) {
        review.report(pathTo(edit.path, change.field), 'contradicts another part of the payload about the same row.');
      }
    }
  }
}

function isSameChange(review: Review, left: Change, right: Change): boolean {
  const sameLists = <Item>(a: readonly Item[], b: readonly Item[], same: (a: Item, b: Item) => boolean): boolean =>
    a.length === b.length && a.every((item, index) => same(item, b[index]!));
  const sameEdit = (a: Edit, b: Edit): boolean =>
    identityOf(review, a) === identityOf(review, b) || (!a.stored && !b.stored && sameData(a.data, b.data));
  const editsOf = (change: Change): readonly Edit[] => {
    if (change.kind === 'embedded') return [change.value ?? []].flat();
    return change.kind === 'value' ? [] : ((change.kind === 'members' ? change.order : undefined) ?? addedBy(change));
  };

  if (left.kind === 'value') return right.kind === 'value' && sameData(left.value, right.value);
  if (isRelationChange(left) && isRelationChange(right) && !sameLists(left.removed, right.removed, Object.is))
    return false;
  return sameLists(editsOf(left), editsOf(right), sameEdit);
}

function checkPromises(review: Review, edits: readonly Edit[]): void {
  const created = new Set(edits.filter(({ stored, isPromised }) => !stored && !isPromised).map(({ data }) => data));
  for (const { isPromised, data, path, shape } of edits) {
    if (isPromised && !created.has(data)) review.report(path, `is no ${shape.meta.className} that can be linked here.`);
  }
}

/** The same for both sides of a relation. */
function linkName({ prop, owner }: RelationField): string {
  return prop.mappedBy ? prop.mappedBy : `${owner.root.className}.${prop.name}`;
}
