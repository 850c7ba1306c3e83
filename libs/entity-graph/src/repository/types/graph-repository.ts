import type { LoadedCollection, LoadedReference, Primary } from '@mikro-orm/core';
import type { EntityGraph } from '../../graph/entity-graph.js';
import type { CollectionOf, CopiedEntity, LoadedEntity, LoadedOnto, ReferenceTo } from '../../graph/types/index.js';
import type { AnyLoaded, GraphArgument, LoadGraphOptions, OneOrMany } from './arguments.js';
import type { GraphFinders } from './graph-finders.js';
import type { GraphViews } from './graph-views.js';

/** What `WithEntityGraph` adds to a repository. */
export interface GraphRepository<Entity extends object> extends GraphFinders<Entity> {
  /** The finders' rows as plain read-only data, read without making entities. */
  readonly views: GraphViews<Entity>;

  /** Override it to give the graph for calls that pass none and have none in scope. It is asked at each call. */
  defaultEntityGraph(): GraphArgument<Entity>;

  /** The named graph itself, to inspect or extend. */
  getEntityGraph(name: string): EntityGraph<Entity>;

  /** Loads what one entity or an array of them lacks of the graph, in place. `null` stays `null`. */
  loadGraph<Given extends OneOrMany<Entity>>(entities: Given, options?: LoadGraphOptions): Promise<Given>;
  loadGraph<Given extends OneOrMany<Entity>, Graph extends GraphArgument<Entity>>(
    entities: Given,
    graph: Graph,
  ): Promise<AlsoLoaded<Given, Entity, Graph>>;
  loadGraph<Given extends OneOrMany<Entity>, Graph extends GraphArgument<Entity>>(
    entities: Given,
    options: LoadGraphOptions | undefined,
    graph: Graph,
  ): Promise<AlsoLoaded<Given, Entity, Graph>>;

  /** Whether the entity holds all that the graph names. It makes no query. */
  isGraphLoaded(entity: NonNullable<OneOrMany<Entity>>, graph: GraphArgument<Entity>): boolean;

  /** The plan of a graph in readable form, with the SQL of each view statement. */
  explain(graph?: GraphArgument<Entity>): string;

  /** Makes a new row from what the fetch graph lists of `data`, which is checked at run time. The caller flushes. */
  createGraph(data: unknown, graph: EntityGraph<Entity>): Promise<Entity>;

  /** Writes what the fetch graph lists of `data` to the row given by key or as an entity. The caller flushes. */
  mergeGraph(row: Primary<Entity> | AnyLoaded<Entity>, data: unknown, graph: EntityGraph<Entity>): Promise<Entity>;
  /** Writes what the fetch graph lists of a detached entity to its row. The caller flushes. */
  mergeGraph(detached: AnyLoaded<Entity>, graph: EntityGraph<Entity>): Promise<Entity>;

  /** An unmanaged copy that holds the key, the version and the listed attributes. */
  copyGraph<Graph extends EntityGraph<Entity>>(
    entity: AnyLoaded<Entity>,
    graph: Graph,
  ): Promise<CopiedEntity<Entity, Graph>>;
}

/** Loading takes nothing away, and without a graph argument nothing more is known. */
type AlsoLoaded<Given, Entity, Graph> = Given extends null | undefined
  ? Given
  : Graph extends null | undefined
    ? Given
    : Given extends readonly (infer Item)[]
      ? AlsoLoaded<Item, Entity, Graph>[]
      : Given extends CollectionOf<infer Item>
        ? LoadedCollection<Extract<LoadedOnto<Item, Entity, Graph>, object>>
        : Given extends ReferenceTo<unknown>
          ? Given & LoadedReference<LoadedEntity<Entity, Graph>>
          : LoadedOnto<Given, Entity, Graph>;
