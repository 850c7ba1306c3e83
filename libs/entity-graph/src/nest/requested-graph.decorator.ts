import type { EntityName } from '@mikro-orm/core';
import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { EntityGraph } from '../graph/entity-graph.js';
import { InvalidGraphError } from '../graph/errors.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { typeName } from '../graph/graph-node.js';
import { scopedGraphs } from '../graph/graph-scope.js';
import { memoized } from '../orm/memo.js';
import type { HostClass } from './declarations.js';

const REQUESTED = 'entity-graph:requested';

/**
 * Injects the graph of this request: the client's choice, or else the route's graph. An entity finder that is given it
 * only adds to what it loads. Pass `entity` to pick one of several graphs on a route.
 *
 * ```ts
 * @Get()
 * @UseEntityGraph(InvoiceSummary, { allow: InvoiceDetail })
 * list(@RequestedGraph() graph: EntityGraph<Invoice>) {
 *   return this.invoices.views.findAll(graph);
 * }
 * ```
 */
export function RequestedGraph(entity?: EntityName): ParameterDecorator {
  return (target, key, index) => {
    const requested = requestedEntitiesOf(target.constructor, key!);
    Reflect.defineMetadata(REQUESTED, [...requested, entity], target, key!);
    // Wrapped, because Nest would take a class that has a `transform` method for a pipe.
    graphParameter({ entity })(target, key, index);
  };
}

/** The argument of each `@RequestedGraph` of a handler. */
export function requestedEntitiesOf(type: HostClass, key: string | symbol): readonly (EntityName | undefined)[] {
  return (Reflect.getMetadata(REQUESTED, type.prototype, key) as EntityName[] | undefined) ?? [];
}

export function noRequestedGraphError(entity: EntityName | undefined, where: string): InvalidGraphError {
  return new InvalidGraphError(
    `${where}: @RequestedGraph needs a graph${entity ? ` of ${typeName(entity)}` : ''} on the route. Add @UseEntityGraph(graph).`,
  );
}

// Nest reads a handler's parameters inside its interceptors, so the route's graphs are in scope.
const graphParameter = createParamDecorator(({ entity }: { entity?: EntityName }, context: ExecutionContext) => {
  const graphs = scopedGraphs().map(({ graph }) => graph);
  const graph = entity ? graphs.find((one) => one.entity === entity) : (graphs.find((one) => one.choice) ?? graphs[0]);
  if (!graph) throw noRequestedGraphError(entity, `${context.getClass().name}.${context.getHandler().name}`);
  return asRequested(graph);
});

const asRequested = memoized((graph: GraphDefinition) =>
  EntityGraph.from(graph.choice ? graph : { ...graph, choice: { routeGraph: graph } }),
);
