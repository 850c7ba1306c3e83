import type { Collection, EntityClass, EntityManager, EntityMetadata } from '@mikro-orm/core';
import { InvalidGraphError } from '../../graph/errors.js';
import type { GraphDefinition } from '../../graph/graph-definition.js';
import { graphNode } from '../../graph/graph-node.js';
import type { ScopedGraph } from '../../graph/graph-scope.js';
import { loadEntities } from '../../load/load-entities.js';
import { mayBeOfSubclass } from '../../load/load-records.js';
import { loadRows, ROW } from '../../load/load-rows.js';
import { isBeingRemoved } from '../../orm/collection-state.js';
import { isInitialized, metaOf } from '../../orm/entity-state.js';
import { entryOf } from '../../orm/memo.js';
import { isInHierarchy } from '../../orm/metadata.js';
import { checkOutput } from '../../plan/output-check.js';
import type { Plan } from '../../plan/plan.js';
import { defaultGraphOf } from '../../repository/graph-in-force.js';
import { viewsOf } from '../../view/views-of.js';
import type { Connection } from '../connections.js';
import type { Route } from '../route/route.js';
import { EntityFinder, pathOf, type Place } from './entity-finder.js';
import { isPlainData } from '../../view/plain-data.js';

/** The entities of a result that have one graph. */
export interface EntityGroup {
  readonly em: EntityManager;
  readonly graph: GraphDefinition;
  readonly plan: Plan;
  readonly entities: object[];
}

/** For a transport that reads the result's fields itself, where others print it. */
export interface FieldReading {
  /** Gives what is sent for each entity of a group, in order. */
  convert(group: EntityGroup): Promise<readonly unknown[]>;
}

interface Mapping {
  readonly connection: Connection;
  readonly meta: EntityMetadata;
}

/** Turns the entities in the results of one call into views. */
export class Shaper {
  constructor(
    readonly route: Route,
    /** The graphs of the route, with the client's choice in place. */
    readonly graphs: readonly ScopedGraph[],
    /** Whether the call may have written, so that only the database knows the values. */
    readonly reread: boolean,
  ) {}

  /** A copy of each result in which views stand for entities. A result without entities is returned as it is. */
  async shape(results: unknown[], reading?: FieldReading): Promise<unknown[]> {
    if (isPlainData(results)) return results;
    const finder = this.#newFinder(!reading);
    const rebuilds = results.map((result) => finder.visit(result));
    if (!rebuilds.some(Boolean)) return results;

    if (finder.collections.size > 0) await this.#addMembers(finder);
    await this.#loadRows(finder, hasUnknownClass);
    const views = new Map<object, unknown>();
    for (const group of this.#groups(finder.entities)) {
      const converted = await (reading ? reading.convert(group) : this.#views(group));
      converted.forEach((view, index) => views.set(group.entities[index]!, view));
    }
    const viewOf = (entity: object): unknown => views.get(entity);
    return results.map((result, index) => (rebuilds[index] ? rebuilds[index](viewOf) : result));
  }

  /** Before the flush: loads the rows that it may delete, or change so that a filter hides them. */
  async prepare(results: unknown[]): Promise<void> {
    if (isPlainData(results)) return;
    const finder = this.#newFinder(true);
    for (const result of results) finder.visit(result);
    await this.#loadRows(finder, (entity, em) => !isInitialized(entity) || isBeingRemoved(em, entity));
  }

  #newFinder(printsEmbeddables: boolean): EntityFinder {
    return new EntityFinder((instance) => (printsEmbeddables ? this.#findMapping(instance)?.meta : undefined));
  }

  async #loadRows({ entities }: EntityFinder, isWanted: (entity: object, em: EntityManager) => boolean): Promise<void> {
    for (const ofClass of Map.groupBy(entities.keys(), (entity) => entity.constructor).values()) {
      const em = currentManager(this.#mappingOf(ofClass[0]!, entities.get(ofClass[0]!)).connection);
      await loadRows(
        em,
        ofClass.filter((entity) => isWanted(entity, em)),
        this.route.where,
      );
    }
  }

  #views({ em, graph, plan, entities }: EntityGroup): Promise<object[]> {
    return viewsOf(em, plan, entities, { reread: this.reread, graph });
  }

  /** Completes the collections that stand in the result by themselves, a relation at a time. */
  async #addMembers({ collections, entities }: EntityFinder): Promise<void> {
    const owners = new Map<Plan, { em: EntityManager; entities: object[] }>();
    for (const [collection, place] of collections) {
      const { connection, meta } = this.#mappingOf(collection.owner, place);
      // Not `'ref'`: a reference would be checked again as a root, by other filters than its relation's.
      const node = graphNode('fetch', { attributes: new Map([[propertyOf(collection, meta), ROW]]) });
      const plan = connection.runtime.plan({ entity: meta.class, node }, this.route.where);
      entryOf(owners, plan, () => ({ em: currentManager(connection), entities: [] })).entities.push(collection.owner);
    }
    for (const [plan, group] of owners) await loadEntities(group.em, plan, group.entities);
    for (const [collection, parent] of collections) {
      collection
        .getItems(false)
        .forEach((member, key) => entities.set(member, entities.get(member) ?? { parent, key }));
    }
  }

  #groups(entities: ReadonlyMap<object, Place | undefined>): Iterable<EntityGroup> {
    const byPlan = new Map<Plan, EntityGroup>();
    const byClass = new Map<object, EntityGroup>();
    for (const [entity, place] of entities) {
      let group = byClass.get(entity.constructor);
      if (!group) {
        const own = this.#groupFor(entity, place);
        byClass.set(entity.constructor, (group = entryOf(byPlan, own.plan, () => own)));
      }
      group.entities.push(entity);
    }
    return byPlan.values();
  }

  #groupFor(entity: object, place: Place | undefined): EntityGroup {
    const { where } = this.route;
    const { connection, meta } = this.#mappingOf(entity, place);
    const { runtime } = connection;
    const em = currentManager(connection);
    const found =
      this.graphs.find(({ graph }) => runtime.appliesTo(graph, meta, where))?.graph ?? defaultGraphOf(em, meta);
    if (!found) {
      throw new InvalidGraphError(
        `${where}: ${describePlace(place)} is an entity, ${meta.className}, that has no graph. Add a @UseEntityGraph ` +
          `for it, give its repository a defaultEntityGraph(), or return a view.`,
      );
    }

    const graph = runtime.resolve(found, where);
    const root = runtime.metadata.find(graph.entity!);
    // The classes of one hierarchy share a plan, and so their statements.
    const plan = runtime.plan(graph, where, root && isInHierarchy(root) ? root : meta, true);
    checkOutput(plan, where);
    return { em, graph, plan, entities: [] };
  }

  #findMapping(instance: object): Mapping | undefined {
    for (const connection of this.route.connections) {
      const meta = connection.runtime.metadata.find(instance.constructor as EntityClass);
      if (meta) return { connection, meta };
    }
    return undefined;
  }

  #mappingOf(entity: object, place: Place | undefined): Mapping {
    const mapping = this.#findMapping(entity);
    if (mapping) return mapping;
    throw new InvalidGraphError(
      `${this.route.where}: ${describePlace(place)} is an entity, ${entity.constructor.name}, of a connection that ` +
        `is not registered. Call EntityGraphModule.forRoot with its contextName.`,
    );
  }
}

/** The entity manager of the caller's transaction or request. Outside both, one for the occasion. */
export function currentManager({ em }: Connection): EntityManager {
  const current = em.getContext(false);
  return current.global ? current.fork({ useContext: true }) : current;
}

/** The concrete class decides which graph an entity has. */
function hasUnknownClass(entity: object): boolean {
  return isInitialized(entity) ? mayBeOfSubclass(entity) : isInHierarchy(metaOf(entity));
}

function propertyOf(collection: Collection<object>, owner: EntityMetadata): string {
  return owner.relations.find(({ name }) => Reflect.get(collection.owner, name) === collection)!.name;
}

function describePlace(place: Place | undefined): string {
  return place ? `"${pathOf(place)}" in the result` : 'the result';
}
