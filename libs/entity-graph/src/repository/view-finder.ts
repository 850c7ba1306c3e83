import { Cursor, LockMode } from '@mikro-orm/core';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { runWithGraphs } from '../graph/graph-scope.js';
import { sortGraph } from '../load/sort-graph.js';
import { flushBeforeReading } from '../orm/internals.js';
import { checkOutput } from '../plan/output-check.js';
import type { Plan } from '../plan/plan.js';
import { findViews, streamViews } from '../view/find-views.js';
import { whyEntitiesAreNeeded } from '../view/instance-need.js';
import { outputOf } from '../view/output-relations.js';
import { viewsOf } from '../view/views-of.js';
import {
  arityOf,
  type Finder,
  type FinderCall,
  refuseLoadingOptions,
  splitGraph,
  toArguments,
  toFinderCall,
} from './finder-call.js';
import { overridesFinder } from './finder-overrides.js';
import { inChunks, rootsOf, withViews } from './finder-results.js';
import { graphInForce, mappingGraphOf } from './graph-in-force.js';
import { type Repository, RepositoryCall } from './repository-call.js';
import { flatten, type Reader, runFinder } from './run-finder.js';

/** One of the seven finders of `views`. */
export function findViewsWithGraph(repository: Repository, finder: Finder, given: unknown[]): unknown {
  const call = new RepositoryCall(repository, `views.${finder}`);
  const { em, meta } = call;
  const [args, argument] = splitGraph(given, arityOf(finder), call.where);
  const request = toFinderCall(finder, args);
  refuseLoadingOptions(request.options, call.where);

  const graph = graphInForce(call, argument)?.graph ?? mappingGraphOf(meta);
  const plan = outputPlan(call, graph);
  const isOverridden = overridesFinder(repository, finder);
  if (isOverridden || request.options.lockMode === LockMode.OPTIMISTIC || whyEntitiesAreNeeded(em, plan)) {
    return findThroughEntities(call, graph, request, isOverridden);
  }

  const reader: Reader = {
    list: (search) => findViews(em, plan, search),
    chunks: (search) => streamViews(em, plan, search),
    async page(search, count) {
      let page!: object;
      const items = await findViews(em, plan, search, {
        sortPlan: call.runtime.plan(sortGraph(meta, search.options.orderBy), call.where, meta),
        cut(rows, sortValuesOf) {
          const cursor = new Cursor(rows as never, 0, search.options as never, meta);
          const [startCursor, endCursor] = [rows[0], rows.at(-1)].map((row) =>
            row ? cursor.from(sortValuesOf(row)) : null,
          );
          page = { startCursor, endCursor, hasPrevPage: cursor.hasPrevPage, hasNextPage: cursor.hasNextPage };
          return rows;
        },
      });
      return { items, totalCount: await count(), ...page };
    },
  };
  return runFinder(em, meta, reader, request);
}

export function outputPlan({ runtime, where, meta }: RepositoryCall, graph: GraphDefinition, allColumns = false): Plan {
  const plan = runtime.plan(graph, where, meta, allColumns);
  checkOutput(plan, where);
  return plan;
}

/** The graph is put in scope, not passed, so that it reaches the mixin whatever an override's signature is. */
function findThroughEntities(
  call: RepositoryCall,
  graph: GraphDefinition,
  request: FinderCall,
  isOverridden: boolean,
): unknown {
  const { em, repository } = call;
  const { finder } = request;
  const plan = outputPlan(call, graph, true);
  const options = { ...request.options, populate: undefined, disableIdentityMap: true };
  const inScope = <Result>(work: () => Result): Result => runWithGraphs([{ graph, exclusive: !isOverridden }], work);
  const find = async (): Promise<unknown> => {
    await flushBeforeReading(em, outputOf(plan).entities, options);
    return inScope(() => repository[finder](...toArguments({ ...request, options })));
  };
  const project = (entities: object[]): Promise<object[]> =>
    viewsOf(em, plan, entities, { ...options, refresh: false });

  if (finder !== 'stream')
    return find().then(async (found) => withViews(finder, found, await project(rootsOf(finder, found))));
  async function* entities(): AsyncGenerator<object> {
    const iterator = ((await find()) as AsyncIterable<object>)[Symbol.asyncIterator]();
    // An override that is a generator runs only when it is asked for an item.
    yield* {
      [Symbol.asyncIterator]: () => ({
        next: () => inScope(() => iterator.next()),
        return: iterator.return?.bind(iterator),
      }),
    };
  }
  return flatten(inChunks(entities(), project));
}
