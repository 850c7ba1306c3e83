import type { EntityMetadata, MetadataStorage } from '@mikro-orm/core';
import {
  type AttributeEntry,
  type GraphNode,
  graphNode,
  REF,
  type SubtypeEntry,
  WHOLE,
} from '../../graph/graph-node.js';
import { isKindOf } from '../../orm/metadata.js';
import { usesOwnToJSON } from '../../plan/output-check.js';
import { isRelation, type PlanAttribute, type PlanNode } from '../../plan/plan.js';

/** What a graph is to list for one concrete class. */
export interface Listing {
  readonly meta: EntityMetadata;
  /** The classes at this level that it is or extends. */
  readonly kinds: readonly EntityMetadata[];
  /** Classes that list the same thing hold the same entry. */
  readonly attributes: ReadonlyMap<string, AttributeEntry>;
  readonly counts: readonly string[];
}

/** One level of a fetch graph: what all classes share, if `declared` has it, and the rest under `$subtypes`. */
export function assemble(declared: EntityMetadata | undefined, listings: readonly Listing[]): GraphNode {
  const [first] = listings as [Listing];
  const isDeclared = (name: string): boolean =>
    !!declared && !declared.polymorphs?.length && Object.hasOwn(declared.properties, name);
  const base = {
    attributes: new Map(
      [...first.attributes].filter(
        ([name, entry]) => isDeclared(name) && listings.every(({ attributes }) => attributes.get(name) === entry),
      ),
    ),
    counts: first.counts.filter((name) => isDeclared(name) && listings.every(({ counts }) => counts.includes(name))),
  };

  const subtypes = new Map<string, SubtypeEntry>();
  for (const { meta, kinds, attributes, counts } of listings) {
    const above = [base, ...listings.filter((other) => other.meta !== meta && kinds.includes(other.meta))];
    const node = graphNode('fetch', {
      attributes: new Map(
        [...attributes].filter(([name, entry]) => !above.some((one) => one.attributes.get(name) === entry)),
      ),
      counts: counts.filter((name) => !base.counts.includes(name)),
    });
    if (node.attributes.size + node.counts.length > 0) subtypes.set(meta.className, { type: meta.class, node });
  }
  return graphNode('fetch', { ...base, subtypes });
}

/** The entry that loads all that the attribute loads, for a serializer or a `toJSON` that may read any of it. */
export function entryOfAttribute(attribute: PlanAttribute, metadata: MetadataStorage): AttributeEntry {
  if (attribute.kind === 'embedded') {
    const subgraph = nodeOf([attribute.node], metadata);
    return usesOwnToJSON(attribute.node) ? WHOLE : { mode: 'subgraph', subgraph };
  }
  if (!isRelation(attribute) || attribute.prop.mapToPk) return WHOLE;
  if (attribute.targets[0]!.keyOnly) return REF;
  return { mode: 'subgraph', subgraph: { ...nodeOf(attribute.targets, metadata), window: attribute.window } };
}

function nodeOf(nodes: readonly PlanNode[], metadata: MetadataStorage): GraphNode {
  const shapes = nodes.flatMap((node) => node.shapes);
  const listings = shapes.map(({ meta, attributes }) => {
    const loaded = attributes.filter((one) => one.kind !== 'count' && !(isRelation(one) && one.incidental));
    return {
      meta,
      kinds: shapes.map((other) => other.meta).filter((other) => isKindOf(meta, other, metadata)),
      attributes: new Map(loaded.map((one) => [one.name, entryOfAttribute(one, metadata)])),
      counts: [],
    };
  });
  return assemble(nodes.length === 1 ? nodes[0]!.meta : undefined, listings);
}
