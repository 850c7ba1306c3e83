import { inspect } from 'node:util';
import type { EntityManager, EntityMetadata, MetadataStorage } from '@mikro-orm/core';
import { InvalidGraphError, InvalidOptionsError } from '../graph/errors.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { type GraphNode, typeName } from '../graph/graph-node.js';
import { LruMap } from '../orm/lru-map.js';
import { entryOf } from '../orm/memo.js';
import { discoveredMeta, entityClassOf, isKindOf } from '../orm/metadata.js';
import { GraphChecker } from './graph-checker.js';
import { graphKey } from './graph-key.js';
import { NamedGraphs } from './named-graphs.js';
import type { Plan } from './plan.js';
import { Planner } from './planner.js';
import { DEFAULT_LIMITS, type EntityGraphSettings, type Limits, withLimits } from './settings.js';

/** A graph that was checked against the mapping, with the named graphs in it put in place. */
export interface CheckedGraph {
  readonly meta: EntityMetadata;
  readonly node: GraphNode;
}

export interface PlanPart {
  readonly graph: GraphDefinition;
  /** Whether the entities that it reaches also get what their mapping loads. */
  readonly keepsMappings?: boolean;
}

interface CachedGraph extends CheckedGraph {
  readonly id: number;
  /** Its own plans, without and with all columns, which most calls ask for. */
  readonly plans: Plan[];
}

const MAX_CACHED = 500;
const runtimes = new WeakMap<object, GraphRuntime>();

/** The runtime of the ORM that `em` belongs to. */
export function runtimeOf(em: EntityManager): GraphRuntime {
  return runtimes.get(em.config) ?? entryOf(runtimes, em.config, () => new GraphRuntime(em.getMetadata()));
}

/**
 * Sets named graphs, limits and `preparedStatements` for one ORM, and checks all its named graphs. In a Nest
 * application `EntityGraphModule` does this.
 */
export function configureEntityGraphs(orm: { em: EntityManager }, settings: EntityGraphSettings = {}): void {
  const runtime = runtimeOf(orm.em);
  runtime.configure(settings, 'configureEntityGraphs');
  runtime.checkNamedGraphs();
}

/** The settings, named graphs and plans of one ORM. `where` names the caller in errors, as `InvoiceController.get`. */
export class GraphRuntime {
  limits: Limits = DEFAULT_LIMITS;
  preparedStatements = true;
  readonly metadata: MetadataStorage;
  readonly #named: NamedGraphs;
  #byIdentity = new WeakMap<GraphDefinition, CachedGraph>();
  /** For graphs that are built anew for each call, as a client's choice is. */
  #byStructure = new LruMap<string, CachedGraph>(MAX_CACHED);
  #plans = new LruMap<string, Plan>(MAX_CACHED * 2);
  #nextId = 0;

  constructor(metadata: MetadataStorage) {
    this.metadata = metadata;
    this.#named = new NamedGraphs(metadata);
  }

  configure({ graphs, limits, preparedStatements }: EntityGraphSettings, where: string): void {
    if (preparedStatements !== undefined && typeof preparedStatements !== 'boolean') {
      throw new InvalidOptionsError(
        `${where}: preparedStatements must be true or false, not ${inspect(preparedStatements)}.`,
      );
    }
    this.limits = withLimits(this.limits, limits, where);
    this.preparedStatements = preparedStatements ?? this.preparedStatements;
    this.#named.register(graphs ?? {}, where);
    this.#byIdentity = new WeakMap();
    this.#byStructure = new LruMap(MAX_CACHED);
    this.#plans = new LruMap(MAX_CACHED * 2);
  }

  /** Call it when all are registered, since they may refer to each other. */
  checkNamedGraphs(): void {
    for (const [name, { graph, where }] of this.#named.all()) this.plan(graph, `${where}, graph "${name}"`);
  }

  /** The graph itself, if `graph` is a reference to a named one. */
  resolve(graph: GraphDefinition, where: string): GraphDefinition {
    return this.#named.resolve(graph, where);
  }

  /** Whether the graph's root is `meta` or a base of it. A graph of another ORM's entity does not apply. */
  appliesTo(graph: GraphDefinition, meta: EntityMetadata, where: string): boolean {
    const entity = graph.entity ?? this.resolve(graph, where).entity!;
    const root = discoveredMeta(entity, this.metadata);
    if (root) return root === meta || isKindOf(meta, root, this.metadata);
    return meta.class.prototype instanceof entityClassOf(entity);
  }

  /** Pass `meta` to use the graph for that entity, which must be its root or a subclass of it. */
  check(graph: GraphDefinition, where: string, meta?: EntityMetadata): CheckedGraph {
    return this.#checked(graph, where, meta);
  }

  /** The plan of one graph. With `allColumns` it outputs the same, but loads every plain column. */
  plan(graph: GraphDefinition, where: string, meta?: EntityMetadata, allColumns = false): Plan {
    const checked = this.#checked(graph, where, meta);
    const create = (): Plan => this.combinedPlan([{ graph }], where, meta, allColumns);
    return meta && meta !== checked.meta ? create() : (checked.plans[+allColumns] ??= create());
  }

  /** A plan that loads whatever any of the parts loads. */
  combinedPlan(parts: readonly PlanPart[], where: string, meta: EntityMetadata | undefined, allColumns: boolean): Plan {
    const graphs = parts.map(({ graph }) => this.#checked(graph, where, meta));
    const root = meta ?? graphs[0]!.meta;
    let key = `${root._id}${allColumns ? '*' : ''}`;
    graphs.forEach(({ id }, index) => (key += `${parts[index]!.keepsMappings ? '+' : ','}${id}`));

    return this.#plans.getOrCreate(key, () => {
      const sources = graphs.map(({ node, meta }, index) => ({
        node,
        declared: meta,
        keepsMappings: parts[index]!.keepsMappings,
      }));
      const { metadata, limits } = this;
      return new Planner({ metadata, meta: root, sources, allColumns, maxDepth: limits.maxDepth, where }).plan();
    });
  }

  #checked(graph: GraphDefinition, where: string, meta: EntityMetadata | undefined): CachedGraph {
    const known = this.#byIdentity.get(graph);
    if (known && (!meta || known.meta === meta)) return known;

    const { entity, node: written } = this.resolve(graph, where);
    if (meta && !this.appliesTo(graph, meta, where)) {
      throw new InvalidGraphError(
        `${where}: the graph is of ${typeName(entity!)}, but one of ${meta.className} is needed.`,
      );
    }
    if (known) return known;

    // A base class that is no entity has no metadata of its own, so its graph is checked for each entity.
    const ownMeta = discoveredMeta(entity!, this.metadata);
    const root = ownMeta ?? meta;
    if (!root) {
      const advice = 'Add it to the "entities" option, or check "contextName".';
      throw new InvalidGraphError(
        `${where}: ${typeName(entity!)} is not an entity of this MikroORM instance. ${advice}`,
      );
    }
    const node = this.#named.expand(written, where);
    const check = (): CachedGraph => {
      new GraphChecker(this.metadata, root, where).check(node);
      return { meta: root, node, id: this.#nextId++, plans: [] };
    };
    const checked = this.#byStructure.getOrCreate(graphKey(root, node), check);
    if (ownMeta) this.#byIdentity.set(graph, checked);
    return checked;
  }
}
