import type { EntityMetadata } from '@mikro-orm/core';
import { EntityGraph } from '../../graph/entity-graph.js';
import { InvalidGraphError } from '../../graph/errors.js';
import { definitionOf, type GraphDefinition, isEntityGraph } from '../../graph/graph-definition.js';
import { typeName } from '../../graph/graph-node.js';
import type { GraphRuntime } from '../../plan/graph-runtime.js';
import { checkOutput } from '../../plan/output-check.js';
import type { Connection } from '../connections.js';
import type { GraphDeclaration } from '../declarations.js';
import { describe } from '../options.js';
import type { Route, RouteGraph } from './route.js';

/** The checked graphs of a handler, then those of its class that are for other entities. */
export function routeGraphsOf(
  levels: readonly [handler: readonly GraphDeclaration[], type: readonly GraphDeclaration[]],
  connections: readonly Connection[],
  where: string,
): RouteGraph[] {
  const [own, inherited] = levels.map((level) => resolveLevel(level, connections, where)) as [
    RouteGraph[],
    RouteGraph[],
  ];
  const hasChoice = own.some(({ allow }) => allow);
  return [
    ...own.map((one) => ({ ...one, graph: one.graph ?? inherited.find((other) => haveSameRoot(one, other))?.graph })),
    ...inherited
      .filter((one) => !own.some((other) => haveSameRoot(one, other)) && (one.graph || !hasChoice))
      .map((one) => (hasChoice ? { ...one, allow: undefined } : one)),
  ];
}

/** The entity that a graph is planned for: its root, or each entity that extends a root that is no entity. */
export function rootsOf(graph: GraphDefinition, runtime: GraphRuntime, where: string): EntityMetadata[] {
  const root = runtime.metadata.find(graph.entity!);
  if (root) return [root];
  return [...new Set(runtime.metadata.getAll().values())].filter((meta) => runtime.appliesTo(graph, meta, where));
}

function resolveLevel(
  level: readonly GraphDeclaration[],
  connections: readonly Connection[],
  where: string,
): RouteGraph[] {
  const graphs = level.flatMap((declaration) => resolveDeclaration(declaration, connections, where) ?? []);
  const twice = graphs.find((one, index) => graphs.slice(0, index).some((other) => haveSameRoot(one, other)));
  if (twice) {
    const entity = typeName(rootOf(twice).entity!);
    throw new InvalidGraphError(`${where}: there are two graphs of ${entity}. Join them with graph.with(other).`);
  }
  if (graphs.filter(({ allow }) => allow).length > 1) {
    throw new InvalidGraphError(`${where}: two graphs have "allow", but a client chooses for one. Keep it on one.`);
  }
  // A subclass's graph goes ahead of its base's.
  const bases = (one: RouteGraph): number => graphs.filter((other) => covers(other, one, where)).length;
  return graphs.toSorted((left, right) => bases(right) - bases(left));
}

function resolveDeclaration(
  { graph: given, options }: GraphDeclaration,
  connections: readonly Connection[],
  where: string,
): RouteGraph | undefined {
  const written = [toDefinition(given, where), toDefinition(options.allow, where)];
  const first = written[0] ?? written[1];
  if (!first) return undefined;

  const connection = connectionOf(first, connections, where);
  const [graph, allow] = written.map((one) => one && checked(one, connection.runtime, where));
  if (allow) {
    const root = connection.runtime.check(graph ?? allow, where).meta;
    connection.runtime.check(allow, `${where}, "allow"`, root);
  }
  return { connection, graph, allow, exclusive: options.exclusive ?? false };
}

/** The first connection that knows the graph's entity; else the first of all, which will say that it does not. */
export function connectionOf(graph: GraphDefinition, connections: readonly Connection[], where: string): Connection {
  return connections.find(({ runtime }) => knows(runtime, graph, where)) ?? connections[0]!;
}

export function toDefinition(
  given: unknown,
  where: string,
  decorator = '@UseEntityGraph',
): GraphDefinition | undefined {
  if (typeof given === 'string' && given !== '') return definitionOf(EntityGraph.named(given));
  if (given == null || isEntityGraph(given)) return definitionOf(given as object | undefined);
  throw new InvalidGraphError(
    `${where}: ${decorator} takes a graph or the name of one, not ${describe(given)}. Make a graph with ` +
      `EntityGraph.load(Entity, spec).`,
  );
}

function knows(runtime: GraphRuntime, graph: GraphDefinition, where: string): boolean {
  try {
    return rootsOf(runtime.resolve(graph, where), runtime, where).length > 0;
  } catch (error) {
    if (error instanceof InvalidGraphError) return false;
    throw error;
  }
}

function checked(written: GraphDefinition, runtime: GraphRuntime, where: string): GraphDefinition {
  const graph = runtime.resolve(written, where);
  const roots = rootsOf(graph, runtime, where);
  // With no root, planning throws the error that says so.
  for (const root of roots.length > 0 ? roots : [undefined]) checkOutput(runtime.plan(graph, where, root, true), where);
  return graph;
}

/** What a route declares for the class `meta` or for a base of it. */
export function declaredFor(
  { graphs, where }: Route,
  runtime: GraphRuntime,
  meta: EntityMetadata,
): RouteGraph | undefined {
  return graphs.find((one) => runtime.appliesTo(rootOf(one), meta, where));
}

function rootOf({ graph, allow }: RouteGraph): GraphDefinition {
  return (graph ?? allow)!;
}

function haveSameRoot(left: RouteGraph, right: RouteGraph): boolean {
  const [leftRoot, rightRoot] = [left, right].map((one) => {
    const { entity } = rootOf(one);
    return one.connection.runtime.metadata.find(entity!) ?? entity;
  });
  return leftRoot === rightRoot;
}

function covers(base: RouteGraph, other: RouteGraph, where: string): boolean {
  const { runtime } = other.connection;
  return rootsOf(rootOf(other), runtime, where).every((meta) => runtime.appliesTo(rootOf(base), meta, where));
}
