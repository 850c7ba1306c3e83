import type { FilterQuery } from '@mikro-orm/core';
import type { CollectionOf, OpaqueView, View } from '../../graph/types/index.js';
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
  find(where: FilterQuery<Entity>, options?: ManyOptions<Entity>): Promise<OpaqueView[]>;
  find<Graph extends GraphArgument<Entity>>(where: FilterQuery<Entity>, graph: Graph): Promise<View<Graph, Entity>[]>;
  find<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: ManyOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<View<Graph, Entity>[]>;

  findAll(options?: AllOptions<Entity>): Promise<OpaqueView[]>;
  findAll<Graph extends GraphArgument<Entity>>(graph: Graph): Promise<View<Graph, Entity>[]>;
  findAll<Graph extends GraphArgument<Entity>>(
    options: AllOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<View<Graph, Entity>[]>;

  findOne(where: FilterQuery<Entity>, options?: OneOptions<Entity>): Promise<OpaqueView | null>;
  findOne<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<View<Graph, Entity> | null>;
  findOne<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: OneOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<View<Graph, Entity> | null>;

  findOneOrFail(where: FilterQuery<Entity>, options?: OneOrFailOptions<Entity>): Promise<OpaqueView>;
  findOneOrFail<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<View<Graph, Entity>>;
  findOneOrFail<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: OneOrFailOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<View<Graph, Entity>>;

  findAndCount(where: FilterQuery<Entity>, options?: ManyOptions<Entity>): Promise<[OpaqueView[], number]>;
  findAndCount<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    graph: Graph,
  ): Promise<[View<Graph, Entity>[], number]>;
  findAndCount<Graph extends GraphArgument<Entity>>(
    where: FilterQuery<Entity>,
    options: ManyOptions<Entity> | undefined,
    graph: Graph,
  ): Promise<[View<Graph, Entity>[], number]>;

  findByCursor<IncludeCount extends boolean = true>(
    options: CursorOptions<Entity, IncludeCount>,
  ): Promise<CursorPage<OpaqueView, IncludeCount>>;
  findByCursor<Graph extends GraphArgument<Entity>, IncludeCount extends boolean = true>(
    options: CursorOptions<Entity, IncludeCount>,
    graph: Graph,
  ): Promise<CursorPage<View<Graph, Entity>, IncludeCount>>;

  stream(options?: StreamingOptions<Entity>): AsyncIterableIterator<OpaqueView>;
  stream<Graph extends GraphArgument<Entity>>(graph: Graph): AsyncIterableIterator<View<Graph, Entity>>;
  stream<Graph extends GraphArgument<Entity>>(
    options: StreamingOptions<Entity> | undefined,
    graph: Graph,
  ): AsyncIterableIterator<View<Graph, Entity>>;

  /** The views of one entity or of an array of them, after loading what they lack. `null` stays `null`. */
  of<Given extends OneOrMany<Entity>>(entities: Given, options?: LoadGraphOptions): Promise<ViewsOf<Given, OpaqueView>>;
  of<Given extends OneOrMany<Entity>, Graph extends GraphArgument<Entity>>(
    entities: Given,
    graph: Graph,
  ): Promise<ViewsOf<Given, View<Graph, Entity>>>;
  of<Given extends OneOrMany<Entity>, Graph extends GraphArgument<Entity>>(
    entities: Given,
    options: LoadGraphOptions | undefined,
    graph: Graph,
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

type ViewsOf<Given, Item> = Given extends null | undefined
  ? Given
  : Given extends readonly unknown[] | CollectionOf<unknown>
    ? Item[]
    : Item;
