import type { EntityName } from '@mikro-orm/core';
import type { EntityGraph } from '../graph/entity-graph.js';
import type { Schema } from './schemas.js';

/**
 * How a handler's result holds its entities or views.
 *
 * - `'one'`: it is one.
 * - `'list'`: an array, or an async iterable.
 * - `'page'`: `{ items, total }`.
 * - `'cursor'`: the result of `findByCursor`.
 * - A function returns the schema of any other envelope. `schemaOf` gives that of one entity.
 */
export type ResponseShape =
  'one' | 'list' | 'page' | 'cursor' | ((schemaOf: (entity?: EntityName) => Schema) => Schema);

export interface ApiGraphResponseOptions {
  /** Needed where the route names no graph, or has graphs for several entities. */
  readonly entity?: EntityName;
  /** Default: the handler's. */
  readonly status?: number;
  readonly description?: string;
}

export interface ResponseDeclaration {
  readonly shape: ResponseShape;
  readonly options: ApiGraphResponseOptions;
}

export interface BodyDeclaration {
  readonly graph: EntityGraph | string;
  readonly operation: 'create' | 'merge' | undefined;
}

const RESPONSES = 'entity-graph:api-responses';
const BODY = 'entity-graph:api-body';

/**
 * Documents the response of a `@UseEntityGraph` route by its graph. Stack several for different statuses.
 *
 * ```ts
 * @Get()
 * @UseEntityGraph(InvoiceSummary)
 * @ApiGraphResponse('list')
 * list() {}
 * ```
 */
export function ApiGraphResponse(shape: ResponseShape = 'one', options: ApiGraphResponseOptions = {}): MethodDecorator {
  return (_target, _key, { value }) => {
    const handler = value as object;
    Reflect.defineMetadata(RESPONSES, [{ shape, options }, ...responseDeclarationsOf(handler)], handler);
  };
}

/**
 * Documents the request body by the graph that the handler passes to `createGraph` or `mergeGraph`. `operation` says
 * which; by default a POST creates and any other method merges.
 */
export function ApiGraphBody(graphOrName: EntityGraph | string, operation?: 'create' | 'merge'): MethodDecorator {
  return (_target, _key, { value }) => Reflect.defineMetadata(BODY, { graph: graphOrName, operation }, value as object);
}

/** @internal */
export function responseDeclarationsOf(handler: object): readonly ResponseDeclaration[] {
  return (Reflect.getMetadata(RESPONSES, handler) as ResponseDeclaration[] | undefined) ?? [];
}

/** @internal */
export function bodyDeclarationOf(handler: object): BodyDeclaration | undefined {
  return Reflect.getMetadata(BODY, handler) as BodyDeclaration | undefined;
}
