import { type EntityMetadata, Utils } from '@mikro-orm/core';
import type { GraphNode } from '../graph/graph-node.js';

const identities = new WeakMap<object, number>();
let nextIdentity = 0;

/** Text that is the same for graphs that were written alike, so that they share a plan. */
export function graphKey(root: EntityMetadata, node: GraphNode): string {
  const nodeKey = (level: GraphNode): unknown => [
    level.semantics,
    [...level.attributes].map(([name, entry]) => [
      name,
      entry.mode,
      entry.keepsMapping,
      entry.subgraph && nodeKey(entry.subgraph),
    ]),
    [...level.subtypes.values()].map((subtype) => [valueKey(subtype.type), nodeKey(subtype.node)]),
    level.fragmentRoots.map(valueKey),
    [level.all, level.counts, level.recursive, valueKey(level.window)],
  ];
  return JSON.stringify([root._id, nodeKey(node)]);
}

/** Data counts by value. What cannot be compared, such as a raw fragment or an entity, counts by identity. */
function valueKey(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(valueKey);
  if (value instanceof Date) return `date ${value.getTime()}`;
  if (value === null || !['object', 'function'].includes(typeof value)) return `${typeof value} ${String(value)}`;
  if (Utils.isPlainObject(value) && Object.getOwnPropertySymbols(value).length === 0) {
    return { entries: Object.entries(value).map(([key, inner]) => [key, valueKey(inner)]) };
  }
  if (!identities.has(value!)) identities.set(value!, nextIdentity++);
  return identities.get(value!);
}
