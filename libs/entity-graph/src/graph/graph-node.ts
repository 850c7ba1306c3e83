import type { EntityName } from '@mikro-orm/core';

export type Semantics = 'load' | 'fetch';

/** An entity as a graph names it: by class or schema, or by name when the graph came from text. */
export type TypeReference = EntityName | string;

/** One level of a graph, as the user wrote it. It knows nothing of metadata. */
export interface GraphNode {
  readonly semantics: Semantics;
  readonly attributes: ReadonlyMap<string, AttributeEntry>;
  /** By entity name. */
  readonly subtypes: ReadonlyMap<string, SubtypeEntry>;
  readonly all: boolean;
  readonly counts: readonly string[];
  readonly recursive?: number;
  readonly window?: CollectionWindow;
  /** The roots of the graphs that were placed here as fragments, to be checked against the relation's target. */
  readonly fragmentRoots: readonly TypeReference[];
  /** Named graphs that stand under what this node lists itself. */
  readonly references: readonly GraphReference[];
}

export interface AttributeEntry {
  /**
   * - `whole`: `true`, perhaps with a subgraph that adds to it.
   * - `subgraph`: the subgraph alone.
   * - `ref`, `omitted`: `'ref'` and `false`.
   * - `unlisted`: left to the mapping. The subgraph holds omissions, for when the mapping loads the attribute.
   */
  readonly mode: 'whole' | 'subgraph' | 'ref' | 'omitted' | 'unlisted';
  readonly subgraph?: GraphNode;
  /** Set by a union with a load graph, which still loads the attribute whole if the mapping does. */
  readonly keepsMapping?: boolean;
}

export interface SubtypeEntry {
  readonly type: TypeReference;
  readonly node: GraphNode;
}

/** `$where`, `$orderBy`, `$limit` and `$offset`. */
export interface CollectionWindow {
  readonly where?: object;
  readonly orderBy?: object;
  readonly limit?: number;
  readonly offset?: number;
}

export interface GraphReference {
  readonly name: string;
  readonly semantics?: Semantics;
}

/** No graph nests deeper, whatever `limits.maxDepth` says, so that no pass over one can exhaust the stack. */
export const NESTING_CEILING = 256;

export const WHOLE: AttributeEntry = Object.freeze({ mode: 'whole' });
export const OMITTED: AttributeEntry = Object.freeze({ mode: 'omitted' });
export const REF: AttributeEntry = Object.freeze({ mode: 'ref' });

export function graphNode(semantics: Semantics, parts: Partial<GraphNode> = {}): GraphNode {
  return {
    attributes: new Map(),
    subtypes: new Map(),
    all: false,
    counts: [],
    fragmentRoots: [],
    references: [],
    ...parts,
    semantics,
  };
}

export function typeName(type: TypeReference): string {
  return typeof type === 'string' ? type : String(type.name);
}
