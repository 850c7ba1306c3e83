import { Cursor } from '@mikro-orm/core';
import { findEntities, streamEntities } from '../load/find-entities.js';
import { loadEntities } from '../load/load-entities.js';
import { sortGraph } from '../load/sort-graph.js';
import { setPopulateHints } from '../orm/entity-state.js';
import { type EntityLoading, entityLoading } from './entity-loading.js';
import {
  arityOf,
  type Finder,
  type FinderCall,
  loadingOptionIn,
  refuseLoadingOptions,
  splitGraph,
  toArguments,
  toFinderCall,
} from './finder-call.js';
import { callThroughBase, isMikroOrmFinder } from './finder-overrides.js';
import { CHUNK_SIZE, inChunks, rootsOf } from './finder-results.js';
import { type GraphInForce, graphInForce } from './graph-in-force.js';
import { type Repository, RepositoryCall } from './repository-call.js';
import { flatten, type Reader, runFinder } from './run-finder.js';

/** One of the seven finders under the graph in force. `base` is the method that the mixin overrides. */
export function findWithGraph(
  repository: Repository,
  finder: Finder,
  base: Repository[Finder],
  given: unknown[],
): unknown {
  const call = new RepositoryCall(repository, finder);
  const [args, argument] = splitGraph(given, arityOf(finder), call.where);
  const inForce = graphInForce(call, argument);
  if (!inForce) return base.apply(repository, args);

  let request = toFinderCall(finder, args);
  if (inForce.source === 'argument') {
    refuseLoadingOptions(request.options, call.where);
    if (request.options.populate !== undefined)
      request = { ...request, options: { ...request.options, populate: undefined } };
  }
  const engine = (current: FinderCall): unknown => findEntitiesFor(call, inForce, current);
  if (isMikroOrmFinder(finder, base)) return engine(request);

  // The override may find its entities in any other way, and then they are loaded afterwards.
  let reachedEngine = false;
  const result = callThroughBase(repository, base, request, (current) => ((reachedEngine = true), engine(current)));
  return loadedAfterwards(call, entityLoading(call, inForce), request, result, () => reachedEngine);
}

function findEntitiesFor(call: RepositoryCall, inForce: GraphInForce, request: FinderCall): unknown {
  const { em, meta } = call;
  const { finder, options } = request;
  const sort = finder === 'findByCursor' ? sortGraph(meta, options.orderBy) : undefined;
  const loading = entityLoading(call, inForce, options.refresh, sort);
  const { plan, mode, populateHints } = loading;

  // What the call loads without the graph is MikroORM's to load, wherever a plan cannot say the same.
  const hasOwnHints = options.populate !== undefined || loadingOptionIn(options) !== undefined;
  if (meta.virtual || hasOwnHints || (inForce.source === 'scope' && !inForce.exclusive && plan.cutsEagerCycle)) {
    const result = (em[finder] as (...args: unknown[]) => unknown)(meta.class, ...toArguments(request));
    return loadedAfterwards(call, loading, request, result, () => false);
  }

  const hinted = (entities: object[]): object[] => {
    if (populateHints.length > 0) for (const entity of entities) setPopulateHints(entity, populateHints);
    return entities;
  };
  const reader: Reader = {
    list: (search) => findEntities(em, plan, search, mode).then(hinted),
    page: async (search, count) =>
      new Cursor((await reader.list(search)) as never, (await count()) as number, search.options as never, meta),
    async *chunks(search) {
      for await (const chunk of streamEntities(em, plan, search, mode)) yield hinted(chunk);
    },
  };
  return runFinder(em, meta, reader, request);
}

function loadedAfterwards(
  call: RepositoryCall,
  { plan, mode }: EntityLoading,
  request: FinderCall,
  result: unknown,
  isLoaded: () => boolean,
): unknown {
  const { em } = call;
  const load = async (entities: object[]): Promise<object[]> => {
    if (!isLoaded()) await loadEntities(em, plan, entities, { ...request.options, refresh: false }, mode);
    return entities;
  };
  if (request.finder !== 'stream') {
    return (result as Promise<unknown>).then(async (found) => (await load(rootsOf(request.finder, found)), found));
  }
  // MikroORM's stream occupies the transaction's connection until it ends, so there it has to be read first.
  const isFull = (size: number): boolean => isLoaded() || (size >= CHUNK_SIZE && !em.isInTransaction());
  return flatten(inChunks(result as AsyncIterable<object>, load, isFull));
}
