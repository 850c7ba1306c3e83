import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor, Optional } from '@nestjs/common';
import { INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import { ModulesContainer } from '@nestjs/core';
import { Observable } from 'rxjs';
import { InvalidOptionsError } from '../graph/errors.js';
import { notRegisteredError } from './connections.js';
import {
  graphDeclarationsOf,
  hasDeclarations,
  hasInterceptors,
  type HostClass,
  isGraphMethod,
  type Method,
} from './declarations.js';
import { decoratedHosts, methodsOf } from './hosts.js';
import { RouteCall } from './route/route-call.js';
import { Routes } from './route/routes.js';
import { Transports } from './transport/transports.js';

/** Runs each call of a handler that has `@UseEntityGraph` or `@Transactional`. */
@Injectable()
export class EntityGraphInterceptor implements NestInterceptor {
  readonly #routes: Routes;
  readonly #transports: Transports;
  readonly #passedOnClass = new WeakSet<ExecutionContext>();

  constructor(modules: ModulesContainer, @Optional() routes?: Routes, @Optional() transports?: Transports) {
    const host = routes ? undefined : decoratedHosts(modules)[0];
    if (host) throw notRegisteredError(undefined, host.type.name);
    this.#routes = routes!;
    this.#transports = transports!;
  }

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const route = this.#routes?.find(context.getClass(), context.getHandler() as Method);
    if (!route) return next.handle();
    // Of the class's and the handler's, the one that counts is the handler's, which comes last.
    if (route.isInterceptedTwice && !this.#passedOnClass.has(context)) {
      this.#passedOnClass.add(context);
      return next.handle();
    }

    const transport = this.#transports.of(context);
    if (transport.skips?.(context)) return next.handle();
    return new Observable((subscriber) => new RouteCall(route, transport, context, next, subscriber).start());
  }
}

/** Being listed on a class or a method is what makes Nest create the interceptor in its module. */
export function useInterceptorOnce(target: object): void {
  const listed = (Reflect.getMetadata(INTERCEPTORS_METADATA, target) as unknown[] | undefined) ?? [];
  const others = listed.filter((interceptor) => interceptor !== EntityGraphInterceptor);
  Reflect.defineMetadata(INTERCEPTORS_METADATA, [...others, EntityGraphInterceptor], target);
}

/** Makes the interceptor the innermost of each handler, now that all decorators have run. */
export function placeInterceptor(type: HostClass): void {
  if (hasDeclarations(type)) useInterceptorOnce(type);
  for (const { key, method, owner } of methodsOf(type)) {
    if (isGraphMethod(owner, key) && graphDeclarationsOf(method).length === 0) {
      throw new InvalidOptionsError(
        `${type.name}.${key}: a decorator above @UseEntityGraph has replaced the method and dropped its metadata, so ` +
          `the graph would be ignored. Move that decorator below all the others.`,
      );
    }
    if (hasDeclarations(type) ? hasInterceptors(method) : hasDeclarations(method)) useInterceptorOnce(method);
  }
}
