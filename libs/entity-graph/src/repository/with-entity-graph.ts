import type { EntityManager } from '@mikro-orm/core';
import { EntityGraph } from '../graph/entity-graph.js';
import { definitionOf } from '../graph/graph-definition.js';
import { loadEntities } from '../load/load-entities.js';
import type { LoadOptions } from '../load/load-options.js';
import { firstMissingPath } from '../load/missing-path.js';
import { explainPlan } from '../view/explain.js';
import { whyEntitiesAreNeeded } from '../view/instance-need.js';
import { copyGraph, createGraph, mergeDetached, mergeGraph } from '../write/graph-writes.js';
import { findWithGraph } from './entity-finder.js';
import { entityLoading } from './entity-loading.js';
import { FINDERS, requiredGraph, splitGraph } from './finder-call.js';
import { directFinders, isMikroOrmFinder, overridesFinder, withEngines } from './finder-overrides.js';
import { entitiesIn } from './given-entities.js';
import { graphInForce, mappingGraphOf } from './graph-in-force.js';
import { type Repository, RepositoryCall } from './repository-call.js';
import { RepositoryViews } from './repository-views.js';
import { startFinder } from './run-finder.js';
import type { GraphRepositoryClass, RepositoryClass } from './types/index.js';
import { outputPlan } from './view-finder.js';
import { writeContext } from './write-context.js';

type UntypedBase = new (...args: unknown[]) => Repository;

/**
 * Gives a repository class graphs: as the final argument of its finders, and through `views`, `loadGraph` and the rest.
 *
 * ```ts
 * class InvoiceRepository extends WithEntityGraph(EntityRepository<Invoice>) {}
 * ```
 */
export function WithEntityGraph<Base extends RepositoryClass>(Base: Base): GraphRepositoryClass<Base> {
  if ('loadGraph' in Base.prototype && 'views' in Base.prototype) return Base as unknown as GraphRepositoryClass<Base>;

  // The methods are documented and typed in `GraphRepository`.
  class GraphRepository extends (Base as unknown as UntypedBase) {
    #views: RepositoryViews | undefined;

    get views(): RepositoryViews {
      return (this.#views ??= new RepositoryViews(this));
    }

    override getEntityManager(): EntityManager {
      return withEngines(this, super.getEntityManager());
    }

    override defaultEntityGraph(): object | null | undefined {
      return super.defaultEntityGraph?.();
    }

    getEntityGraph(name: string): object {
      const { runtime, where, meta } = new RepositoryCall(this, 'getEntityGraph');
      const graph = runtime.resolve(definitionOf(EntityGraph.named(name))!, where);
      runtime.check(graph, where, meta);
      return EntityGraph.from(graph);
    }

    async loadGraph(...given: unknown[]): Promise<unknown> {
      const call = new RepositoryCall(this, 'loadGraph');
      const [[subject, options], argument] = splitGraph(given, 2, call.where) as [[unknown, LoadOptions?], undefined];
      const inForce = graphInForce(call, argument) ?? { graph: mappingGraphOf(call.meta), source: 'default' };
      const { plan, mode } = entityLoading(call, inForce, options?.refresh);
      await loadEntities(this.getEntityManager(), plan, entitiesIn(subject, call), options, mode);
      return subject;
    }

    isGraphLoaded(entity: unknown, graph: object | null | undefined): boolean {
      const call = new RepositoryCall(this, 'isGraphLoaded');
      const [, argument] = splitGraph([graph], 1, call.where);
      const plan = call.runtime.plan(
        graphInForce(call, argument)?.graph ?? mappingGraphOf(call.meta),
        call.where,
        call.meta,
      );
      return entitiesIn(entity, call).every((root) => firstMissingPath(plan, root) === undefined);
    }

    explain(...given: unknown[]): string {
      const call = new RepositoryCall(this, 'explain');
      const em = this.getEntityManager().getContext(false);
      const [, argument] = splitGraph(given, 1, call.where);
      const plan = outputPlan(call, graphInForce(call, argument)?.graph ?? mappingGraphOf(call.meta));
      const overridden = FINDERS.filter((finder) => overridesFinder(this, finder)).join(', ');
      const note = `\n\nFor ${overridden}, views are built from entities, because ${this.constructor.name} overrides that finder.`;
      return explainPlan(em, plan, whyEntitiesAreNeeded(em, plan)) + (overridden ? note : '');
    }

    async createGraph(data: unknown, graph: unknown): Promise<object> {
      const call = new RepositoryCall(this, 'createGraph');
      return createGraph(writeContext(call), data, requiredGraph(graph, call.where));
    }

    async mergeGraph(...args: unknown[]): Promise<object> {
      const call = new RepositoryCall(this, 'mergeGraph');
      const graph = requiredGraph(args.at(-1), call.where);
      const context = writeContext(call);
      return args.length > 2 ? mergeGraph(context, args[0], args[1], graph) : mergeDetached(context, args[0], graph);
    }

    async copyGraph(entity: object, graph: unknown): Promise<object> {
      const call = new RepositoryCall(this, 'copyGraph');
      return copyGraph(writeContext(call), entity, requiredGraph(graph, call.where));
    }
  }

  for (const finder of FINDERS) {
    const base = (): Repository[typeof finder] => (Base.prototype as Repository)[finder];
    const value = function (this: Repository, ...args: unknown[]): unknown {
      return startFinder(finder, () => findWithGraph(this, finder, base(), args));
    };
    Object.defineProperty(GraphRepository.prototype, finder, { value, writable: true, configurable: true });
    if (isMikroOrmFinder(finder, base())) directFinders.add(value);
  }
  return GraphRepository as unknown as GraphRepositoryClass<Base>;
}
