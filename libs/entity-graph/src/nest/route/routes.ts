import { Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { entryOf } from '../../orm/memo.js';
import { Connections } from '../connections.js';
import { hasDeclarations, type HostClass, type Method } from '../declarations.js';
import { decoratedHosts, methodsOf } from '../hosts.js';
import { resolveRoute, type Route } from './route.js';
import { checkRoute } from './route-check.js';

/** The routes of one application. Ask for them once its providers exist, which is before `init`. */
@Injectable()
export class Routes {
  readonly #modules: ModulesContainer;
  readonly #connections: Connections;
  readonly #byClass = new Map<HostClass, WeakMap<Method, Route | null>>();

  constructor(modules: ModulesContainer, connections: Connections) {
    this.#modules = modules;
    this.#connections = connections;
  }

  /** `undefined` if neither the handler nor its class is decorated. */
  find(type: HostClass, handler: Method): Route | undefined {
    const known = this.#byClass.get(type)?.get(handler);
    if (known !== undefined) return known ?? undefined;

    const key = methodsOf(type).find(({ method }) => method === handler)?.key ?? handler.name;
    const isDecorated = hasDeclarations(type) || hasDeclarations(handler);
    const route = isDecorated ? resolveRoute(type, key, handler, this.#connections) : undefined;
    entryOf(this.#byClass, type, () => new WeakMap()).set(handler, route ?? null);
    return route;
  }

  /** One for each method that a decorator covers, be it a handler or not. */
  all(): Route[] {
    return decoratedHosts(this.#modules).flatMap(({ type }) =>
      methodsOf(type).flatMap(({ method }) => this.find(type, method) ?? []),
    );
  }

  /** Throws for the first route that cannot work. */
  check(): void {
    this.all().forEach(checkRoute);
  }
}
