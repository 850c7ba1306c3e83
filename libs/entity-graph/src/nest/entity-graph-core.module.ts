import { Global, Module, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Connections } from './connections.js';
import { decoratedHosts, type Host } from './hosts.js';
import { makeInnermost } from './interceptor-order.js';
import { prepareLazyLoading } from './route/lazy-loading.js';
import { Routes } from './route/routes.js';
import { connectTransactional, wrapMethodsOf } from './transactional-method.js';
import { Transports } from './transport/transports.js';

/** What all the connections of one application share. Every `forRoot` imports it, and Nest makes it once. */
@Global()
@Module({ providers: [Connections, Routes, Transports], exports: [Connections, Routes, Transports] })
export class EntityGraphCoreModule implements OnModuleInit {
  readonly #modules: ModulesContainer;
  readonly #connections: Connections;
  readonly #routes: Routes;

  constructor(modules: ModulesContainer, connections: Connections, routes: Routes) {
    this.#modules = modules;
    this.#connections = connections;
    this.#routes = routes;
    // Nest reads a handler's interceptors before it calls any lifecycle hook.
    decoratedHosts(modules).forEach(prepare);
  }

  /** By now every `forRoot` and `forFeature` has registered its graphs, and every factory has made its provider. */
  onModuleInit(): void {
    for (const { runtime } of this.#connections.all()) runtime.checkNamedGraphs();
    for (const host of decoratedHosts(this.#modules)) {
      prepare(host);
      connectTransactional(host, this.#connections);
    }
    this.#routes.check();
    this.#routes.all().forEach(prepareLazyLoading);
  }
}

function prepare({ type }: Host): void {
  wrapMethodsOf(type);
  makeInnermost(type);
}
