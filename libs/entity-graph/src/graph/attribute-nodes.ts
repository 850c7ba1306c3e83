import type { GraphNode } from './graph-node.js';

/** An attribute that a graph lists. */
export interface AttributeNode {
  readonly name: string;
  /** Empty for `true` and `'ref'`. */
  readonly subgraphs: readonly Subgraph[];
}

export interface Subgraph {
  /** The subtype's entity name, or `undefined` for the type that the attribute declares. */
  readonly type: string | undefined;
  readonly attributeNodes: readonly AttributeNode[];
}

export function attributeNodesOf(node: GraphNode): AttributeNode[] {
  return [...node.attributes]
    .filter(([, { mode }]) => mode !== 'omitted' && mode !== 'unlisted')
    .map(([name, { subgraph }]) => ({
      name,
      subgraphs: subgraph
        ? [{ type: undefined, attributeNodes: attributeNodesOf(subgraph) }, ...subtypeGraphsOf(subgraph)]
        : [],
    }));
}

export function subtypeGraphsOf(node: GraphNode): Subgraph[] {
  return [...node.subtypes].flatMap(([type, subtype]) => [
    { type, attributeNodes: attributeNodesOf(subtype.node) },
    ...subtypeGraphsOf(subtype.node),
  ]);
}
