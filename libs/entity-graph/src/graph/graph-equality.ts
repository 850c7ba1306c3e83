import { isDeepStrictEqual } from 'node:util';
import type { AttributeEntry, GraphNode } from './graph-node.js';

/** Whether two nodes say the same, in whichever order. */
export function nodesEqual(left: GraphNode, right: GraphNode): boolean {
  return isDeepStrictEqual(canonicalNode(left), canonicalNode(right));
}

function canonicalNode(node: GraphNode): object {
  const { where, orderBy, limit, offset } = node.window ?? {};
  return {
    semantics: node.semantics,
    attributes: new Map([...node.attributes].map(([name, entry]) => [name, canonicalEntry(entry)])),
    subtypes: new Map([...node.subtypes].map(([name, subtype]) => [name, canonicalNode(subtype.node)])),
    counts: new Set(node.counts),
    references: node.references.map(({ name, semantics }) => [name, semantics]),
    options: [node.all, node.recursive, where, orderBy && orderTerms(orderBy), limit, offset],
  };
}

function canonicalEntry({ mode, subgraph, keepsMapping }: AttributeEntry): object {
  if (!subgraph) return { mode };
  // A load subgraph holds the whole attribute already.
  if (subgraph.semantics === 'load' && mode !== 'unlisted') return { subgraph: canonicalNode(subgraph) };
  return { mode, keepsMapping: mode === 'subgraph' && !!keepsMapping, subgraph: canonicalNode(subgraph) };
}

/** The one place where the order of keys has a meaning. */
function orderTerms(orderBy: unknown): unknown {
  if (Array.isArray(orderBy)) return orderBy.flatMap(orderTerms);
  if (typeof orderBy !== 'object' || orderBy === null) return orderBy;
  return Reflect.ownKeys(orderBy).map((key) => [key, orderTerms(Reflect.get(orderBy, key))]);
}
