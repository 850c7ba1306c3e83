import type { EntityName } from '@mikro-orm/core';
import type { GraphNode } from './graph-node.js';

/** What an `EntityGraph` holds. The rest of the library works on this, free of the public type parameters. */
export interface GraphDefinition {
  /** Absent in a reference to a named graph. */
  readonly entity?: EntityName;
  readonly node: GraphNode;
  /** Present if a client chose the graph or a part of it. Such a graph only adds to what is loaded, and never writes. */
  readonly choice?: {
    /** The graph of the route, which server code may rely on whatever the client chose. */
    readonly routeGraph?: GraphDefinition;
  };
}

/** Every `EntityGraph` has this key. Its value is `undefined` for `NOOP`. */
export const DEFINITION = Symbol('EntityGraph.definition');

export function isEntityGraph(value: unknown): boolean {
  return typeof value === 'object' && value !== null && DEFINITION in value;
}

/** The definition of a graph; `undefined` for `NOOP`, `null` and `undefined`, which all mean "no graph". */
export function definitionOf(graph: object | null | undefined): GraphDefinition | undefined {
  return (graph as { [DEFINITION]?: GraphDefinition } | null | undefined)?.[DEFINITION];
}
