import type { EntityMetadata, EntityProperty, MetadataStorage } from '@mikro-orm/core';
import { union } from '../graph/graph-algebra.js';
import type { GraphNode } from '../graph/graph-node.js';
import { isKindOf } from '../orm/metadata.js';
import { findType } from './graph-checker.js';
import { membersOf } from './members.js';

export interface Specialized {
  readonly node: GraphNode;
  /** The attributes that a `$all` covers. Each covers those of the type that it was written for. */
  readonly all: ReadonlySet<string>;
}

/** A node written for `declared`, joined with those of its `$subtypes` that apply to instances of `concrete`. */
export function specialize(
  base: GraphNode,
  declared: EntityMetadata,
  concrete: EntityMetadata,
  metadata: MetadataStorage,
  embedded?: EntityProperty,
): Specialized {
  const all = new Set(base.all ? membersOf(declared, embedded).keys() : []);
  let node = base;
  for (const subtype of base.subtypes.values()) {
    const meta = findType(subtype.type, metadata)!;
    if (!isKindOf(concrete, meta, metadata)) continue;
    const addition = specialize(subtype.node, meta, concrete, metadata, embedded);
    node = unite({ node, all }, { ...addition, node: withoutOmissionsOf(addition.node, node) });
    for (const name of addition.all) all.add(name);
  }
  return { node, all };
}

/** A union in which a `$all` widens only those subgraphs of the other side that it covers. */
function unite(base: Specialized, addition: Specialized): GraphNode {
  const widened = union(base.node, addition.node);
  const attributes = new Map(union({ ...base.node, all: false }, { ...addition.node, all: false }).attributes);
  for (const [name, entry] of widened.attributes) {
    if ((addition.node.attributes.has(name) ? base : addition).all.has(name)) attributes.set(name, entry);
  }
  return { ...widened, attributes };
}

/** A subtype's graph only adds: it cannot take away what the base lists. */
function withoutOmissionsOf(addition: GraphNode, base: GraphNode): GraphNode {
  const isListed = (name: string): boolean => ['whole', 'subgraph'].includes(base.attributes.get(name)?.mode ?? '');
  const kept = [...addition.attributes].filter(
    ([name, { mode }]) => !(['omitted', 'ref'].includes(mode) && isListed(name)),
  );
  return { ...addition, attributes: new Map(kept), subtypes: new Map(), fragmentRoots: [] };
}
