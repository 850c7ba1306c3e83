import type { EntityProperty } from '@mikro-orm/core';
import { union } from '../graph/graph-algebra.js';
import { type AttributeEntry, type GraphNode, graphNode, OMITTED } from '../graph/graph-node.js';
import { holdsEntities } from './members.js';

/** What one graph wants of one attribute. */
export interface Demand {
  /** What it wants of the attribute's target; absent for `'ref'`. */
  readonly node?: GraphNode;
  /** `named` by the graph, covered by `all`, or loaded by the `mapping` anyway. */
  readonly reason: 'named' | 'all' | 'mapping';
}

/** What the mapping loads, and no more. */
export const MAPPING: GraphNode = graphNode('load');

/** `coveredByAll` says whether the node's `$all` reaches this attribute. */
export function demandOf(
  node: GraphNode,
  name: string,
  prop: EntityProperty,
  coveredByAll: boolean,
): Demand | undefined {
  const entry = node.attributes.get(name);
  const mapped = holdsEntities(prop) ? !!prop.eager : !prop.lazy;
  switch (entry?.mode) {
    case 'omitted':
      return undefined;
    case 'ref':
      return { reason: 'named' };
    case 'whole':
    case 'subgraph':
      return { reason: 'named', node: targetOf(node, name, entry, mapped) };
    default:
      if (!coveredByAll && !(mapped && node.semantics === 'load')) return undefined;
      return { reason: coveredByAll ? 'all' : 'mapping', node: whole(entry?.subgraph) };
  }
}

function targetOf(node: GraphNode, name: string, entry: AttributeEntry, mapped: boolean): GraphNode {
  const subgraph = entry.subgraph?.recursive ? unrolled(node, name, entry.subgraph) : entry.subgraph;
  return subgraph && entry.mode === 'subgraph' && !(entry.keepsMapping && mapped) ? subgraph : whole(subgraph);
}

function whole(subgraph: GraphNode | undefined): GraphNode {
  return subgraph ? union(MAPPING, subgraph) : MAPPING;
}

/** The enclosing node once more, with one level fewer to go. */
function unrolled(enclosing: GraphNode, name: string, subgraph: GraphNode): GraphNode {
  const remaining = subgraph.recursive! - 1;
  const next: AttributeEntry = remaining
    ? { mode: 'subgraph', subgraph: { ...subgraph, recursive: remaining } }
    : OMITTED;
  const repeated = { ...enclosing, window: undefined, attributes: new Map(enclosing.attributes).set(name, next) };
  return { ...union(repeated, subgraph), recursive: undefined };
}
