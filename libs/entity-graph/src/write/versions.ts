import { OptimisticLockError } from '@mikro-orm/core';
import { isPersistent } from '../orm/entity-state.js';
import type { Change, Edit } from './edit.js';
import { REFUSED, type Review } from './review.js';
import { inputOf, pathTo, valueOf } from './source.js';
import { isSameValue, isShownAs, valueReader } from './values/value-reader.js';
import type { Member } from './write-plan.js';

/** Throws an `OptimisticLockError` if the edit gives a version, and that is not the row's. */
export function checkVersion(review: Review, edit: Edit): void {
  const member = versionOf(edit);
  const input = member && inputOf(edit.data!, member);
  if (!member || input == null) return;

  const { platform } = review;
  const current = valueOf(edit.stored!, member.name);
  if (isShownAs(member.prop, current, input, platform)) return;
  const read = valueReader(member.prop, platform);
  const given = review.attempt(pathTo(edit.path, member), (ask) => read(input, ask));
  if (given !== REFUSED && !isSameValue(member.prop, current, given, platform)) {
    throw OptimisticLockError.lockFailed(edit.stored!);
  }
}

/** A row needs its version if its own columns change, and the root if anything does. */
export function requireVersions(review: Review, edits: readonly Edit[]): void {
  const updated = new Set(edits.filter(({ changes }) => changes.some(writesOwnRow)).map((edit) => edit.row ?? edit));
  if (edits.some(({ changes }) => changes.length > 0)) updated.add(edits[0]!);
  for (const edit of updated) {
    const member = versionOf(edit);
    if (member && inputOf(edit.data!, member) == null)
      review.report(pathTo(edit.path, member), 'is required to change this row.');
  }
}

function versionOf({ shape: { meta }, stored, data, row }: Edit): Member | undefined {
  const name = meta.versionProperty;
  return name && stored && data && !row && isPersistent(stored) ? { name, prop: meta.properties[name]! } : undefined;
}

function writesOwnRow(change: Change): boolean {
  return change.kind !== 'members' && !(change.kind === 'link' && change.field.backReference);
}
