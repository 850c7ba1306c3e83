import type { INestApplication } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type OpenAPIObject, type SwaggerDocumentOptions, SwaggerModule } from '@nestjs/swagger';
import { InvalidOptionsError } from '../graph/errors.js';
import { notRegisteredError } from '../nest/connections.js';
import type { HostClass } from '../nest/declarations.js';
import { methodsOf } from '../nest/hosts.js';
import type { Route } from '../nest/route/route.js';
import { Routes } from '../nest/route/routes.js';
import { entryOf } from '../orm/memo.js';
import { bodyDeclarationOf, responseDeclarationsOf } from './decorators.js';
import { describeOperation } from './operation.js';
import { scanWithRoutes } from './route-operations.js';
import { RouteSchemas } from './route-schemas.js';
import { Schemas } from './schemas.js';

/**
 * `SwaggerModule.createDocument`, plus what the graphs say: the `include` and `fields` parameters and the errors of
 * each `@UseEntityGraph` route, and the schemas of `@ApiGraphResponse` and `@ApiGraphBody`.
 *
 * ```ts
 * SwaggerModule.setup('docs', app, createOpenApiDocument(app, new DocumentBuilder().build()));
 * ```
 */
export function createOpenApiDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options?: SwaggerDocumentOptions,
): OpenAPIObject {
  const routes = graphRoutesOf(app.get(ModulesContainer));
  const { document, operations } = scanWithRoutes(routes, () => SwaggerModule.createDocument(app, config, options));
  const schemas = new Schemas(document);
  const byRoute = new Map<Route, RouteSchemas>();
  for (const found of operations) {
    describeOperation(
      found,
      entryOf(byRoute, found.route, () => new RouteSchemas(found.route, schemas)),
      schemas,
    );
  }
  return document;
}

/** It asks the container, since `app.get` ends the process for a provider that is missing. */
function graphRoutesOf(container: ModulesContainer): Route[] {
  const modules = [...container.values()];
  const routes = modules.find(({ providers }) => providers.has(Routes))?.providers.get(Routes)!.instance as
    Routes | undefined;
  if (!routes) throw notRegisteredError(undefined, 'createOpenApiDocument');

  const controllers = modules.flatMap((module) => [...module.controllers.values()]);
  return [...new Set(controllers.map(({ metatype }) => metatype as HostClass))].flatMap((type) =>
    methodsOf(type).flatMap(({ key, method }) => {
      const route = routes.find(type, method);
      if (route?.usesGraphs) return [route];
      if (responseDeclarationsOf(method).length === 0 && !bodyDeclarationOf(method)) return [];
      throw new InvalidOptionsError(
        `${type.name}.${key}: @ApiGraphResponse and @ApiGraphBody describe a route that has @UseEntityGraph. Add it.`,
      );
    }),
  );
}
