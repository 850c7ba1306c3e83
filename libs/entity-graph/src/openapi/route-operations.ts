import type { OpenAPIObject } from '@nestjs/swagger';
import type { Route } from '../nest/route/route.js';
import type { Operation } from './schemas.js';

/** One operation of a document, and the route that serves it. */
export interface RouteOperation {
  readonly route: Route;
  readonly operation: Operation;
  /** In lower case. */
  readonly method: string;
}

/** The metadata that @nestjs/swagger copies from a handler into its operations, and from a class into their responses. */
const EXTENSIONS = 'swagger/apiExtension';
const RESPONSES = 'swagger/apiResponse';
const MARK = 'x-entity-graph-mark';

/**
 * Runs `scan`, and finds the operations of each route in its document. A document does not say which handler an
 * operation came from, and neither paths nor ids can be relied on, so handlers and classes are marked during the scan.
 */
export function scanWithRoutes(
  routes: readonly Route[],
  scan: () => OpenAPIObject,
): { document: OpenAPIObject; operations: RouteOperation[] } {
  // Classes can inherit the same handler, and give it different graphs.
  const types = [...new Set(routes.map(({ type }) => type))];
  const handlers = [...new Set(routes.map(({ handler }) => handler))];
  const restores = [
    ...types.map((type, index) => mark(type, RESPONSES, { description: String(index) })),
    ...handlers.map((handler, index) => mark(handler, EXTENSIONS, index)),
  ];
  let document: OpenAPIObject;
  try {
    document = scan();
  } finally {
    for (const restore of restores) restore();
  }

  const operations = operationsOf(document).flatMap(([method, operation]) => {
    const handler = handlers[takeMark(operation) as number];
    const type = types[Number((takeMark(operation.responses) as { description: string } | undefined)?.description)];
    const route = routes.find((one) => one.handler === handler && one.type === type);
    return route ? [{ route, operation, method }] : [];
  });
  return { document, operations };
}

function mark(target: object, key: string, value: unknown): () => void {
  const own: unknown = Reflect.getOwnMetadata(key, target);
  Reflect.defineMetadata(key, { ...(Reflect.getMetadata(key, target) as object | undefined), [MARK]: value }, target);
  return () => (own ? Reflect.defineMetadata(key, own, target) : Reflect.deleteMetadata(key, target));
}

function takeMark(holder: object): unknown {
  const value: unknown = Reflect.get(holder, MARK);
  Reflect.deleteProperty(holder, MARK);
  return value;
}

function operationsOf({ paths, webhooks }: OpenAPIObject & { webhooks?: object }): [method: string, Operation][] {
  const items = [...Object.values(paths), ...Object.values(webhooks ?? {})] as { additionalOperations?: object }[];
  return items
    .flatMap((item) => Object.entries({ ...item, ...item.additionalOperations }) as [string, Operation | undefined][])
    .flatMap(([method, operation]) => (operation?.responses ? [[method.toLowerCase(), operation]] : []));
}
