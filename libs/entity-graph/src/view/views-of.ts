import { type EntityManager, Reference } from '@mikro-orm/core';
import type { GraphDefinition } from '../graph/graph-definition.js';
import type { Related } from '../load/load-context.js';
import { loadEntities } from '../load/load-entities.js';
import type { LoadOptions } from '../load/load-options.js';
import { ObjectBudget } from '../load/object-budget.js';
import { isInitialized, notFoundError } from '../orm/entity-state.js';
import { flushBeforeReading } from '../orm/internals.js';
import { memoized } from '../orm/memo.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import { isPartial, type Plan } from '../plan/plan.js';
import { whyEntitiesAreNeeded } from './instance-need.js';
import { projectorOf } from './projector.js';
import { withShownRelations } from './shown-relations.js';

export interface ViewsOfOptions extends LoadOptions {
  /** Reads every entity again that has no pending change, to show values as the database has them after a flush. */
  readonly reread?: boolean;
  /** The graph of the plan. If a client chose it, a getter may read what only the route's graph lists. */
  readonly graph?: GraphDefinition;
}

/** What the database filters, pages or counts cannot be combined with pending changes in memory. */
const queriedEntities = memoized((plan: Plan) =>
  plan.relations.filter(isPartial).flatMap(({ targets }) => targets.map(({ meta }) => meta)),
);

/** One view for each entity or reference, in order. It loads what they lack, and tells `onLoaded` what is shown. */
export async function viewsOf(
  context: EntityManager,
  plan: Plan,
  given: readonly object[],
  options: ViewsOfOptions = {},
  onLoaded?: (related: Related) => void,
): Promise<object[]> {
  const em = context.getContext(false);
  const entities = given.map((entity) => Reference.unwrapReference(entity));
  if (queriedEntities(plan).length > 0) await flushBeforeReading(em, queriedEntities(plan), {});

  const runsUserCode = !!whyEntitiesAreNeeded(em, plan);
  const ofRoute = runsUserCode ? await loadRouteGraph(em, plan, entities, options) : [];
  const related = await loadEntities(em, plan, entities, options, 'output');
  onLoaded?.(related);
  const missing = entities.find((entity) => !isInitialized(entity));
  if (missing) throw notFoundError(missing);
  const budget = new ObjectBudget(runtimeOf(em).limits.maxObjects, plan.root.meta.className);
  const project = (): object[] => projectorOf(em, plan)(entities, related, budget);
  return runsUserCode ? withShownRelations(new Map([...ofRoute, ...related]), project) : project();
}

async function loadRouteGraph(
  em: EntityManager,
  { root: { meta } }: Plan,
  entities: readonly object[],
  { graph, ...options }: ViewsOfOptions,
): Promise<Related> {
  const routeGraph = graph?.choice?.routeGraph;
  if (!routeGraph || routeGraph.node === graph.node) return new Map();
  const plan = runtimeOf(em).plan(routeGraph, meta.className, meta, true);
  return loadEntities(em, plan, entities, { ...options, wholeOnly: true }, 'output');
}
