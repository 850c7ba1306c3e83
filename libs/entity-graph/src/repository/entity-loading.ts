import type { PopulateOptions } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import type { LoadMode } from '../load/load-options.js';
import { hasLoadListeners } from '../orm/entity-hydration.js';
import { memoized } from '../orm/memo.js';
import type { PlanPart } from '../plan/graph-runtime.js';
import { attributesOf, isPartial, isRelation, type Plan, type PlanNode } from '../plan/plan.js';
import { defaultGraphIn, type GraphInForce, mappingGraphOf } from './graph-in-force.js';
import type { RepositoryCall } from './repository-call.js';

/** What the graph in force means for managed entities. */
export interface EntityLoading {
  readonly plan: Plan;
  readonly mode: LoadMode;
  /** What the entities' own `toJSON` expands. A scoped graph has no say in that. */
  readonly populateHints: readonly PopulateOptions<object>[];
}

/** `extra` is loaded as well. */
export function entityLoading(
  call: RepositoryCall,
  inForce: GraphInForce,
  refresh = false,
  extra?: GraphDefinition,
): EntityLoading {
  const { runtime, where, meta } = call;
  const { graph, source, exclusive } = inForce;
  const base =
    source !== 'scope' ? graph : exclusive ? undefined : (defaultGraphIn(call.repository) ?? mappingGraphOf(meta));
  const scoped = source === 'scope' ? [graph.choice?.routeGraph, graph] : [];
  const parts: PlanPart[] = [
    ...(base ? [{ graph: base }] : []),
    ...scoped.flatMap((part) => (part ? [{ graph: part, keepsMappings: !exclusive }] : [])),
    ...(extra ? [{ graph: extra }] : []),
  ];

  const own = base && runtime.plan(base, where, meta);
  if (source === 'argument') refusePartial(own!, where);
  // Hooks run once for an entity, and a refreshed version vouches for all its columns.
  const allColumns = source !== 'argument' || refresh || runsLoadHooks(call, own!);
  return {
    plan: parts.length === 1 && own && !allColumns ? own : runtime.combinedPlan(parts, where, meta, allColumns),
    mode: source === 'argument' ? 'complete' : 'add',
    populateHints: own ? hintsOf(own.root) : [],
  };
}

export function runsLoadHooks({ repository }: RepositoryCall, plan: Plan): boolean {
  const em = repository.getEntityManager();
  return plan.nodes.some(({ keyOnly, shapes }) => !keyOnly && shapes.some(({ meta }) => hasLoadListeners(em, meta)));
}

function refusePartial(plan: Plan, where: string): void {
  const relation = plan.relations.find((other) => isPartial(other) || other.window);
  if (!relation) return;
  const key = relation.kind === 'count' ? '$count' : `$${Object.keys(relation.window!)[0]}`;
  throw new InvalidGraphError(
    `${where}: ${key} at "${relation.path}" shapes output only, and a managed collection is always whole. ` +
      `Pass this graph to repository.views instead.`,
  );
}

const hintsOf = memoized((node: PlanNode): PopulateOptions<object>[] =>
  attributesOf(node).flatMap((attribute) => {
    const isShared = node.meta.properties[attribute.name] !== undefined;
    if (!isRelation(attribute) || !attribute.output || attribute.targets[0]!.keyOnly || !isShared) return [];
    const children = attribute.targets.length === 1 ? hintsOf(attribute.targets[0]!) : [];
    return [{ field: attribute.name as never, children }];
  }),
);
