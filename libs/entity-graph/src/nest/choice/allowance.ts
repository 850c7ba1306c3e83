import type { EntityMetadata } from '@mikro-orm/core';
import type { GraphDefinition } from '../../graph/graph-definition.js';
import { entryOf } from '../../orm/memo.js';
import type { GraphRuntime } from '../../plan/graph-runtime.js';
import { checkOutput } from '../../plan/output-check.js';
import type { Plan } from '../../plan/plan.js';
import { defaultGraphOf, mappingGraphOf } from '../../repository/graph-in-force.js';
import { currentManager } from '../response/shaper.js';
import type { RouteGraph } from '../route/route.js';

/** What a client may choose from on one route. */
export interface Allowance {
  readonly runtime: GraphRuntime;
  readonly meta: EntityMetadata;
  readonly routeGraph: GraphDefinition;
  readonly routePlan: Plan;
  readonly allow: GraphDefinition;
  readonly allowPlan: Plan;
  /** The route's graph as the choice of a client that says nothing. */
  readonly standard: GraphDefinition;
  readonly where: string;
}

/** By the plan of the route's graph, since a repository may give another default graph at each call. */
const allowances = new WeakMap<RouteGraph, WeakMap<object, Allowance>>();

/** Pass a graph that has `allow`. If that is all it has, the route's graph is the default graph, or else the mapping. */
export function allowanceOf(declared: RouteGraph, where: string): Allowance {
  const known = entryOf(allowances, declared, () => new WeakMap());
  const fixed = declared.graph && known.get(declared.graph);
  if (fixed) return fixed;

  const { connection, graph } = declared;
  const { runtime } = connection;
  const allow = declared.allow!;
  const { meta } = runtime.check(graph ?? allow, where);
  const routeGraph =
    graph ?? runtime.resolve(defaultGraphOf(currentManager(connection), meta) ?? mappingGraphOf(meta), where);
  const routePlan = runtime.plan(routeGraph, where, meta);
  return entryOf(known, graph ?? routePlan, () => {
    checkOutput(routePlan, where);
    const standard = { entity: (graph ?? allow).entity, node: routeGraph.node, choice: { routeGraph } };
    return {
      runtime,
      meta,
      routeGraph,
      routePlan,
      allow,
      allowPlan: runtime.plan(allow, where, meta),
      standard,
      where,
    };
  });
}
