import { type EntityMetadata, Utils } from '@mikro-orm/core';
import type { Key } from '../load/sql/key-list.js';
import { linkKey } from '../load/sql/link.js';
import { memoized } from '../orm/memo.js';
import { hasIntegerKey } from '../orm/metadata.js';
import { isRelation, type Plan, type RelationAttribute } from '../plan/plan.js';

/** The collections and counts that hang on the root's primary key, whatever its class. */
export const relationsByRootKey = memoized(({ root: { shapes } }: Plan): RelationAttribute[] =>
  shapes[0]!.attributes
    .filter(isRelation)
    .filter((relation) => relation.output && relation.kind !== 'toOne')
    .filter((relation) => !linkKey(relation, relation.targets[0]!.meta).targetKey)
    .filter((relation) => shapes.every(({ attributes }) => attributes.includes(relation))),
);

/**
 * The primary key that a condition asks for, if it is one that the key's column can hold. The statements of the root's
 * collections can then go out with the root's own, which saves a round trip.
 */
export function keyAskedFor(meta: EntityMetadata, where: unknown): Key | undefined {
  const prop = meta.getPrimaryProp();
  if (meta.compositePK || prop.customType || prop.targetMeta) return undefined;
  const value: unknown = Utils.isPlainObject(where) ? Reflect.get(where, prop.name) : where;
  const fits = typeof value === 'string' || (typeof value === 'number' && (value | 0) === value && hasIntegerKey(meta));
  return fits ? [value] : undefined;
}
