import type {
  EntityType,
  FindAllOptions,
  FindByCursorOptions,
  FindOneOptions,
  FindOneOrFailOptions,
  FindOptions,
  StreamOptions,
} from '@mikro-orm/core';
import type { EntityGraph } from '../../graph/entity-graph.js';
import type { CollectionOf, ReferenceTo } from '../../graph/types/index.js';
import type { LoadOptions } from '../../load/load-options.js';

/** A graph of `Entity` or of a base of it. `null`, `undefined` and `EntityGraph.NOOP` all mean that none is given. */
export type GraphArgument<Entity> = EntityGraph<Entity> | null | undefined;

/** A finder's options, without those that say what to load: beside a graph, that is the graph's job. */
export type BesideGraph<Options> = Omit<Options, LoadingOption | 'populate'> & {
  /** The graph takes its place. */
  populate?: readonly string[] | false;
};

export type ManyOptions<Entity> = BesideGraph<FindOptions<Entity>>;
export type AllOptions<Entity> = BesideGraph<FindAllOptions<Entity>>;
export type OneOptions<Entity> = BesideGraph<FindOneOptions<Entity>>;
export type OneOrFailOptions<Entity extends object> = BesideGraph<FindOneOrFailOptions<Entity>>;
export type StreamingOptions<Entity> = BesideGraph<StreamOptions<Entity>>;
export type CursorOptions<Entity extends object, IncludeCount extends boolean> = BesideGraph<
  FindByCursorOptions<Entity, never, never, never, boolean>
> & { includeCount?: IncludeCount };

/** The options of the queries that `loadGraph` and `views.of` make. */
export type LoadGraphOptions = LoadOptions;

/** An entity or a reference to one, also if a fetch graph or MikroORM's `fields` narrowed it. */
export type AnyLoaded<Entity> = EntityType<Entity> | ReferenceTo<EntityType<Entity>>;

export type OneOrMany<Entity> =
  AnyLoaded<Entity> | readonly AnyLoaded<Entity>[] | CollectionOf<EntityType<Entity>> | null | undefined;

type LoadingOption =
  | 'fields'
  | 'exclude'
  | 'populateWhere'
  | 'populateFilter'
  | 'populateHints'
  | 'populateOrderBy'
  | 'strategy'
  | 'cache';
