import { RequestMethod } from '@nestjs/common';
import {
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  RESPONSE_PASSTHROUGH_METADATA,
  ROUTE_ARGS_METADATA,
  SSE_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import { InvalidOptionsError } from '../../graph/errors.js';
import { validateTransactionOptions } from '../../transaction/transaction-options.js';
import { graphDeclarationsOf, isOwnMetadataKey } from '../declarations.js';
import { noRequestedGraphError, requestedEntitiesOf } from '../requested-graph.decorator.js';
import type { Route } from './route.js';

/** Throws if the handler is of a kind that its declarations cannot work on. */
export function checkRoute(route: Route): void {
  const { type, key, handler, where, graphs } = route;
  if (!mayBeHandler(route)) {
    if (graphDeclarationsOf(handler).length === 0) return;
    throw new InvalidOptionsError(
      `${where}: @UseEntityGraph works on handlers, and this method is none. Elsewhere, call graph.execute(work).`,
    );
  }
  for (const entity of requestedEntitiesOf(type, key)) {
    if (!graphs.some(({ graph, allow }) => !entity || (graph ?? allow)!.entity === entity)) {
      throw noRequestedGraphError(entity, where);
    }
  }
  checkTransaction(route);
}

/** Whether an HTTP handler writes the response by itself, so that Nest ignores its result. */
export function sendsOwnResponse({ type, key, handler }: Route): boolean {
  if (!Reflect.hasMetadata(METHOD_METADATA, handler)) return false;
  const parameters = Object.keys((Reflect.getMetadata(ROUTE_ARGS_METADATA, type, key) as object | undefined) ?? {});
  const kinds = [RouteParamtypes.RESPONSE, RouteParamtypes.NEXT];
  return (
    parameters.some((parameter) => kinds.some((kind) => parameter.startsWith(`${kind}:`))) &&
    !Reflect.getMetadata(RESPONSE_PASSTHROUGH_METADATA, type, key)
  );
}

function checkTransaction(route: Route): void {
  const { handler, where, transactions } = route;
  if (!transactions) return;
  const method = Reflect.getMetadata(METHOD_METADATA, handler) as RequestMethod | undefined;
  const reads = method === RequestMethod.GET || method === RequestMethod.HEAD;
  validateTransactionOptions(reads ? transactions.reading : transactions.writing, where);

  const optOut = 'give the route @UseEntityGraph({ transaction: false }) and write in a @Transactional service';
  if (Reflect.getMetadata(SSE_METADATA, handler)) {
    throw new InvalidOptionsError(
      `${where}: an @Sse() handler would hold its transaction open for as long as the client listens. Instead, ${optOut}.`,
    );
  }
  if (sendsOwnResponse(route)) {
    throw new InvalidOptionsError(
      `${where}: with a plain @Res() or @Next() the response is sent before the commit, which may still fail. Use ` +
        `@Res({ passthrough: true }), or ${optOut}.`,
    );
  }
}

/** Every transport finds its handlers by metadata, so a method that has none but ours is no handler. */
function mayBeHandler({ handler }: Route): boolean {
  return Reflect.getMetadataKeys(handler).some((key) => key !== INTERCEPTORS_METADATA && !isOwnMetadataKey(key));
}
