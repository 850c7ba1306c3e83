import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import { definitionOf, type GraphDefinition, isEntityGraph } from '../graph/graph-definition.js';
import { type ScopedGraph, scopedGraphs } from '../graph/graph-scope.js';
import { memoized } from '../orm/memo.js';
import { MAPPING } from '../plan/demand.js';
import type { Repository, RepositoryCall } from './repository-call.js';

export interface GraphInForce extends ScopedGraph {
  readonly source: 'argument' | 'scope' | 'default';
}

/** What the mapping of an entity loads, as a graph. */
export const mappingGraphOf = memoized((meta: EntityMetadata): GraphDefinition => ({
  entity: meta.class,
  node: MAPPING,
}));

/** The argument; else the innermost scoped graph for this entity; else the repository's default. */
export function graphInForce(call: RepositoryCall, argument: GraphDefinition | undefined): GraphInForce | undefined {
  if (argument && !argument.choice) return { graph: argument, source: 'argument' };
  const scoped = scopedGraphs().find(({ graph }) => call.runtime.appliesTo(graph, call.meta, call.where));
  // A client's choice only adds, even as an argument.
  if (argument) return { graph: argument, source: 'scope', exclusive: scoped?.graph === argument && scoped.exclusive };
  if (scoped) return { ...scoped, source: 'scope' };
  const graph = defaultGraphIn(call.repository);
  return graph && { graph, source: 'default' };
}

/** The default graph of an entity's repository. */
export function defaultGraphOf(em: EntityManager, meta: EntityMetadata): GraphDefinition | undefined {
  return defaultGraphIn(em.getRepository(meta.class));
}

export function defaultGraphIn(repository: Repository): GraphDefinition | undefined {
  const graph = repository.defaultEntityGraph?.();
  if (graph == null || isEntityGraph(graph)) return definitionOf(graph);
  throw new InvalidGraphError(`${repository.constructor.name}.defaultEntityGraph must return a graph or nothing.`);
}
