import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { Logger } from '@nestjs/common';
import { firstGap, type Gap } from '../../load/lazy-gaps.js';
import { LazyLoadError } from '../../load/lazy-load-error.js';
import { type GraphPath, PathIndex } from '../../load/lazy-paths.js';
import { managerOf } from '../../orm/entity-state.js';
import { heldBy, interceptLoads, observeLoads } from '../../orm/lazy-interception.js';
import { memoized } from '../../orm/memo.js';
import { runtimeOf } from '../../plan/graph-runtime.js';
import type { Plan } from '../../plan/plan.js';
import { defaultGraphOf, mappingGraphOf } from '../../repository/graph-in-force.js';
import type { Route } from './route.js';
import { declaredFor } from './route-graphs.js';

/** A walk along a chain in the data makes a new path with each step, and each path may need a new index. */
const MAX_WARNINGS = 100;
const MAX_INDEXES = 50;

const warningsOf = memoized((_: Route) => new Set<string>());

/** Call it at start-up. An ORM that no route watches is left as it is. */
export function prepareLazyLoading(route: Route): void {
  if (isWatched(route)) for (const { em } of route.connections) interceptLoads(em);
}

/** Runs one call of the route under its `lazyLoading` option. */
export function underLazyLoading<Result>(route: Route, work: () => Result): Result {
  if (!isWatched(route)) return work();
  let index: PathIndex | undefined;
  let indexes = 0;

  const locate = (em: EntityManager, gap: Gap): GraphPath | undefined => {
    if (!index?.has(gap.entity)) {
      if (++indexes > MAX_INDEXES && route.lazyLoading === 'warn') return undefined;
      index = new PathIndex(heldBy(managerOf(gap.entity) ?? em), (meta) => planFor(route, em, meta));
    }
    return index.pathTo(gap);
  };
  return observeLoads((em, entities, paths) => {
    const gap = route.connections.some((own) => own.em.config === em.config) && firstGap(entities, paths);
    const found = gap && locate(em, gap);
    if (found) report(route, messageFor(route, found));
  }, work);
}

function isWatched({ usesGraphs, lazyLoading }: Route): boolean {
  return usesGraphs && lazyLoading !== 'allow';
}

/** It is the route's own graph that has to change, whatever a client chose. */
function planFor(route: Route, em: EntityManager, meta: EntityMetadata): Plan | undefined {
  const runtime = runtimeOf(em);
  const declared = declaredFor(route, runtime, meta);
  if (!declared && route.graphs.length > 0) return undefined;
  const graph = declared?.graph ?? defaultGraphOf(em, meta) ?? (declared && mappingGraphOf(meta));
  return graph && runtime.plan(graph, route.where, meta);
}

function report(route: Route, message: string): void {
  if (route.lazyLoading === 'throw') throw new LazyLoadError(message);
  const warnings = warningsOf(route);
  if (warnings.has(message) || warnings.size >= MAX_WARNINGS) return;
  warnings.add(message);
  new Logger('EntityGraph').warn(message);
}

function messageFor({ where }: Route, { root: { className }, path, state }: GraphPath): string {
  if (!path) return `${where}: a reference to ${className} is loaded lazily. Find it with its repository instead.`;
  const advice = {
    missing: `Add "${path}" to the route's graph of ${className}.`,
    listed: `The route's graph has it, but this ${className} was found without the graph. Use its repository, or loadGraph.`,
    unreached: `Give the route a graph of ${className} that has "${path}", or call loadGraph.`,
  };
  return `${where}: "${path}" of ${className} is loaded lazily. ${advice[state]}`;
}
