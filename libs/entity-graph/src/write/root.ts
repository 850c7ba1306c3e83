import { type EntityManager, type EntityMetadata, Reference, Utils } from '@mikro-orm/core';
import { InvalidOptionsError } from '../graph/errors.js';
import { keyIdentity } from '../load/sql/key-list.js';
import { metaOf } from '../orm/entity-state.js';
import {
  type Candidate,
  editOfStored,
  forbiddenKeyParts,
  keyOfCandidate,
  keyPath,
  readCandidate,
  shapeOfNew,
} from './candidate.js';
import type { Edit } from './edit.js';
import { columnRangeOf, keyCondition, KeyReader, storedKey } from './keys.js';
import { REFUSED, Review } from './review.js';
import { RowFinder, wholeKeyOf } from './row-finder.js';
import { payloadName } from './source.js';
import { shapeOf, type WriteNode } from './write-plan.js';

/** The condition for the row that the caller names. It is made of checked values, since a key may come from a URL. */
export async function rootCondition(
  em: EntityManager,
  meta: EntityMetadata,
  keyOrEntity: unknown,
  where: string,
): Promise<object> {
  const key: unknown = Reference.unwrapReference(keyOrEntity as object);
  const props = meta.getPrimaryProps();
  const names = props.flatMap((prop) => [prop.name, payloadName({ name: prop.name, prop })]);
  const isOtherEntity =
    Utils.isEntity(key) && metaOf(key).root.class !== meta.root.class && !(props.length === 1 && props[0]!.targetMeta);
  if (
    key == null ||
    isOtherEntity ||
    (Utils.isPlainObject(key) && Object.keys(key).some((name) => !names.includes(name)))
  ) {
    throw new InvalidOptionsError(
      `${where}: name the row by its ${meta.primaryKeys.join(' and ')} alone, or by an instance of ${meta.className}.`,
    );
  }

  const review = new Review(em, where, false);
  const isTarget = Utils.isEntity(key) && metaOf(key).root.class !== meta.root.class;
  const input = isTarget ? { [payloadName({ name: props[0]!.name, prop: props[0]! })]: key } : key;
  const parts = review.attempt('', (ask) => new KeyReader(review.platform, ask).parts(props, input));
  if (parts !== REFUSED && parts.size === props.length && (await review.askDatabase()).size === 0)
    return keyCondition(meta, parts);
  throw em.config.get('findOneOrFailHandler')(meta.className, key);
}

export function storedRoot(review: Review, node: WriteNode, data: object, stored: object): Edit {
  const candidate = readCandidate(review, [node], data, '');
  if (!candidate) return { shape: shapeOf(node, metaOf(stored)), path: '', data, stored, changes: [] };

  const key = wholeKeyOf(stored);
  for (const prop of candidate.parts.keys()) {
    const { start, length } = columnRangeOf(node.meta, prop);
    const isSame =
      keyIdentity(storedKey([prop], candidate.parts, review.platform)!) ===
      keyIdentity(key.slice(start, start + length));
    if (!isSame) review.report(keyPath('', prop), 'differs from the key of the row that is being changed.');
  }
  return editOfStored(review, candidate, stored, true);
}

export async function newRoot(review: Review, node: WriteNode, data: object): Promise<Edit> {
  const unnamed: Candidate = { path: '', node, data, typeName: undefined, targetKey: undefined, parts: new Map() };
  const candidate = readCandidate(review, [node], data, '') ?? unnamed;
  const shape = shapeOfNew(review, candidate);
  if (!shape) review.throwIfInvalid();

  const forbidden = forbiddenKeyParts(review, candidate);
  for (const prop of forbidden) review.report(keyPath('', prop), 'cannot be chosen for a new row.');
  const key = forbidden.length === 0 && (await review.askDatabase()).size === 0 && keyOfCandidate(review, candidate);
  if (key && (await new RowFinder(review.em, review.em.schema).findTaken(node.meta, [key]))[0]) {
    review.report(keyPath('', node.meta.getPrimaryProps().at(-1)!), 'is taken.');
  }
  return { shape: shape!, path: '', data, stored: undefined, changes: [] };
}
