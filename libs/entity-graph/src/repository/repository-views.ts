import type { LoadOptions } from '../load/load-options.js';
import { whyEntitiesAreNeeded } from '../view/instance-need.js';
import { viewsOf } from '../view/views-of.js';
import { runsLoadHooks } from './entity-loading.js';
import { FINDERS, splitGraph } from './finder-call.js';
import { entitiesIn, isList } from './given-entities.js';
import { graphInForce, mappingGraphOf } from './graph-in-force.js';
import { type Repository, RepositoryCall } from './repository-call.js';
import { startFinder } from './run-finder.js';
import { findViewsWithGraph, outputPlan } from './view-finder.js';

/** What `repository.views` is. Its public type is `GraphViews`. */
export class RepositoryViews {
  readonly #repository: Repository;

  constructor(repository: Repository) {
    this.#repository = repository;
  }

  static {
    for (const finder of FINDERS) {
      const value = function (this: RepositoryViews, ...args: unknown[]): unknown {
        return startFinder(finder, () => findViewsWithGraph(this.#repository, finder, args));
      };
      Object.defineProperty(this.prototype, finder, { value, writable: true, configurable: true });
    }
  }

  async of(...given: unknown[]): Promise<unknown> {
    const call = new RepositoryCall(this.#repository, 'views.of');
    const [[subject, options], argument] = splitGraph(given, 2, call.where);
    const inForce = graphInForce(call, argument);
    const graph = inForce?.graph ?? mappingGraphOf(call.meta);
    const entities = entitiesIn(subject, call);

    // What is loaded here stays in the identity map, where only a graph that was passed may leave entities partial.
    const narrow = outputPlan(call, graph);
    const runsUserCode = !!whyEntitiesAreNeeded(call.em, narrow);
    const allColumns =
      inForce?.source !== 'argument' ||
      !!(options as LoadOptions)?.refresh ||
      runsUserCode ||
      runsLoadHooks(call, narrow);
    const plan = allColumns ? outputPlan(call, graph, true) : narrow;
    const views = await viewsOf(call.em, plan, entities, { ...(options as LoadOptions), graph });
    return isList(subject) ? views : (views[0] ?? subject);
  }
}
