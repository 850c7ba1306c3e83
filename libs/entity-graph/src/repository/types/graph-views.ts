import type { FilterQuery } from '@mikro-orm/core';
import type { View } from '../../graph/types/index.js';
import type {
  AllOptions,
  CursorOptions,
  GraphArgument,
  LoadGraphOptions,
  ManyOptions,
  OneOptions,
  OneOrFailOptions,
  OneOrMany,
  StreamingOptions,
} from './arguments.js';

/** The finders' rows as plain read-only data. Without a graph argument the views are opaque. */
export interface GraphViews<Entity extends object> {
  find<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    graph?: Graph,
  ): Promise<View<Graph, Entity>[]>;
  find<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    options: ManyOptions<Entity> | undefined,
    graph?: Graph,
  ): Promise<View<Graph, Entity>[]>;

  findAll<Graph extends GraphArgument<Entity> = undefined>(graph?: Graph): Promise<View<Graph, Entity>[]>;
  findAll<Graph extends GraphArgument<Entity> = undefined>(
    options: AllOptions<Entity> | undefined,
    graph?: Graph,
  ): Promise<View<Graph, Entity>[]>;

  findOne<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    graph?: Graph,
  ): Promise<View<Graph, Entity> | null>;
  findOne<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    options: OneOptions<Entity> | undefined,
    graph?: Graph,
  ): Promise<View<Graph, Entity> | null>;

  findOneOrFail<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    graph?: Graph,
  ): Promise<View<Graph, Entity>>;
  findOneOrFail<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    options: OneOrFailOptions<Entity> | undefined,
    graph?: Graph,
  ): Promise<View<Graph, Entity>>;

  findAndCount<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    graph?: Graph,
  ): Promise<[View<Graph, Entity>[], number]>;
  findAndCount<Graph extends GraphArgument<Entity> = undefined>(
    where: FilterQuery<Entity>,
    options: ManyOptions<Entity> | undefined,
    graph?: Graph,
  ): Promise<[View<Graph, Entity>[], number]>;

  findByCursor<Graph extends GraphArgument<Entity> = undefined, IncludeCount extends boolean = true>(
    options: CursorOptions<Entity, IncludeCount>,
    graph?: Graph,
  ): Promise<CursorPage<View<Graph, Entity>, IncludeCount>>;

  stream<Graph extends GraphArgument<Entity> = undefined>(graph?: Graph): AsyncIterableIterator<View<Graph, Entity>>;
  stream<Graph extends GraphArgument<Entity> = undefined>(
    options: StreamingOptions<Entity> | undefined,
    graph?: Graph,
  ): AsyncIterableIterator<View<Graph, Entity>>;

  /** The views of one entity or of an array of them, after loading what they lack. `null` stays `null`. */
  of<Given extends OneOrMany<Entity>, Graph extends GraphArgument<Entity> = undefined>(
    entities: Given,
    graph?: Graph,
  ): Promise<ViewsOf<Given, View<Graph, Entity>>>;
  of<Given extends OneOrMany<Entity>, Graph extends GraphArgument<Entity> = undefined>(
    entities: Given,
    options: LoadGraphOptions | undefined,
    graph?: Graph,
  ): Promise<ViewsOf<Given, View<Graph, Entity>>>;
}

/** One page of `views.findByCursor`. */
export interface CursorPage<Item, IncludeCount extends boolean = true> {
  readonly items: readonly Item[];
  readonly totalCount: IncludeCount extends true ? number : undefined;
  readonly startCursor: string | null;
  readonly endCursor: string | null;
  readonly hasPrevPage: boolean;
  readonly hasNextPage: boolean;
}

type ViewsOf<Given, Item> = Given extends null | undefined ? Given : Given extends readonly unknown[] ? Item[] : Item;
