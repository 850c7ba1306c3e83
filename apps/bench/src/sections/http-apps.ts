import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager } from '@mikro-orm/postgresql';
import {
  Controller,
  Get,
  type INestApplication,
  Module,
  type ModuleMetadata,
  Param,
  ParseIntPipe,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { findEntities, findViews, graphOf, repositoryOf, WITH_GRAPHS } from '../contenders/entity-graph.js';
import { mikroSetup } from '../contenders/mikro-entities.js';
import { populating } from '../contenders/mikro-orm.js';
import { EntityGraphModule, UseEntityGraph } from '../library.js';
import type { Workload } from '../workloads.js';

/** Serves `/<workload>/views/:id`, `/<workload>/entities/:id` and `/<workload>/views-no-transaction/:id`. */
export function startGraphApp(url: string, workloads: Workload[]): Promise<INestApplication> {
  const { config, schemas } = mikroSetup(url, WITH_GRAPHS);
  const controllers = workloads.map((workload) => {
    const entity = schemas[workload.root]!;
    const graph = graphOf(entity, workload);

    @Controller(workload.name)
    class GraphController {
      constructor(private readonly em: EntityManager) {}

      @Get('views/:id')
      @UseEntityGraph(graph)
      views(@Param('id', ParseIntPipe) id: number) {
        return findViews(repositoryOf(this.em, entity), workload, id);
      }

      @Get('views-no-transaction/:id')
      @UseEntityGraph(graph, { transaction: false })
      viewsWithoutTransaction(@Param('id', ParseIntPipe) id: number) {
        return findViews(repositoryOf(this.em, entity), workload, id);
      }

      @Get('entities/:id')
      @UseEntityGraph(graph)
      entities(@Param('id', ParseIntPipe) id: number) {
        return findEntities(repositoryOf(this.em, entity), workload, id);
      }
    }
    return GraphController;
  });
  return listen({ imports: [MikroOrmModule.forRoot(config), EntityGraphModule.forRoot()], controllers });
}

/** Serves `/<workload>/mikro/:id` with `populate` and no transaction. */
export function startPlainApp(url: string, workloads: Workload[]): Promise<INestApplication> {
  const { config, schemas } = mikroSetup(url);
  const controllers = workloads.map((workload) => {
    @Controller(workload.name)
    class PlainController {
      readonly #read = populating(workload, schemas[workload.root]!, () => this.em);

      constructor(private readonly em: EntityManager) {}

      @Get('mikro/:id')
      get(@Param('id', ParseIntPipe) id: number) {
        return this.#read(id);
      }
    }
    return PlainController;
  });
  return listen({ imports: [MikroOrmModule.forRoot(config)], controllers });
}

async function listen(metadata: ModuleMetadata): Promise<INestApplication> {
  @Module(metadata)
  class AppModule {}

  const app = await NestFactory.create(AppModule, { logger: ['error'], abortOnError: false });
  await app.listen(0, '127.0.0.1');
  return app;
}
