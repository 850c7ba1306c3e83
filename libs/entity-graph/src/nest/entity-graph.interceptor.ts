import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor, Optional } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Observable } from 'rxjs';
import { notRegisteredError } from './connections.js';
import type { Method } from './declarations.js';
import { decoratedHosts } from './hosts.js';
import type { Route } from './route/route.js';
import { RouteCall } from './route/route-call.js';
import { Routes } from './route/routes.js';
import { Transports } from './transport/transports.js';

/** Runs each call of a handler that has `@UseEntityGraph` or `@Transactional`. */
@Injectable()
export class EntityGraphInterceptor implements NestInterceptor {
  readonly #routes: Routes | undefined;
  readonly #transports: Transports | undefined;

  constructor(modules: ModulesContainer, @Optional() routes?: Routes, @Optional() transports?: Transports) {
    const host = routes ? undefined : decoratedHosts(modules)[0];
    if (host) throw notRegisteredError(undefined, host.type.name);
    this.#routes = routes;
    this.#transports = transports;
  }

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return this.run(this.routeOf(context), context, next);
  }

  routeOf(context: ExecutionContext): Route | undefined {
    return this.#routes?.find(context.getClass(), context.getHandler() as Method);
  }

  run(route: Route | undefined, context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const transport = route && this.#transports!.of(context);
    if (!transport || transport.skips?.(context)) return next.handle();
    return new Observable((subscriber) => new RouteCall(route, transport, context, next, subscriber).start());
  }
}

const deferred = new WeakMap<ExecutionContext, ClassInterceptor>();

/** The same for a decorated class. A handler's own interceptors come after it, so then it leaves the work to the last. */
@Injectable()
export class ClassInterceptor extends EntityGraphInterceptor {
  override intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const route = this.routeOf(context);
    if (!route?.hasOwnInterceptors) return this.run(route, context, next);
    deferred.set(context, this);
    return next.handle();
  }
}

/** Does what a `ClassInterceptor` left. It needs no injection, so it can be added after Nest has scanned the class. */
export const deferredInterceptor: NestInterceptor = {
  intercept(context, next) {
    const interceptor = deferred.get(context);
    return interceptor ? interceptor.run(interceptor.routeOf(context), context, next) : next.handle();
  },
};
