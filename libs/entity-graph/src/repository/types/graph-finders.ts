import type { Cursor, FilterQuery } from '@mikro-orm/core';
import type { LoadedEntity } from '../../graph/types/index.js';
import type {
  AllOptions,
  CursorOptions,
  GraphArgument,
  ManyOptions,
  OneOptions,
  OneOrFailOptions,
  StreamingOptions,
} from './arguments.js';

/** The finders with a graph as their final argument. The base class's own signatures come before these. */
export interface GraphFinders<Entity extends object> {
  find<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph>[]>;
  find<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: ManyOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph>[]>;

  findAll<Graph extends GraphArgument<Entity>>(graph: Graph): Promise<LoadedEntity<Entity, Graph>[]>;
  findAll<Graph extends GraphArgument<Entity>>(
    options: AllOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph>[]>;

  findOne<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph> | null>;
  findOne<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: OneOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph> | null>;

  findOneOrFail<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph>>;
  findOneOrFail<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: OneOrFailOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<LoadedEntity<Entity, Graph>>;

  findAndCount<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<[LoadedEntity<Entity, Graph>[], number]>;
  findAndCount<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: ManyOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<[LoadedEntity<Entity, Graph>[], number]>;

  findByCursor<Graph extends GraphArgument<Entity>, IncludeCount extends boolean = true>(
    options: CursorOptions<Entity, IncludeCount>,
    graph: Graph,
  ): Promise<Cursor<Extract<LoadedEntity<Entity, Graph>, object>, never, never, never, IncludeCount>>;

  stream<Graph extends GraphArgument<Entity>>(graph: Graph): AsyncIterableIterator<LoadedEntity<Entity, Graph>>;
  stream<Graph extends GraphArgument<Entity>>(
    options: StreamingOptions<Entity> | undefined,
    graph: Graph,
  ): AsyncIterableIterator<LoadedEntity<Entity, Graph>>;
}
