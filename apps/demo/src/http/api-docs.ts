import type { INestApplication } from '@nestjs/common';
import { ApiUnprocessableEntityResponse, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createOpenApiDocument } from 'nestjs-entity-graph/openapi';

const schema = { $ref: '#/components/schemas/EntityGraphErrorBody' };

/** Serves Swagger UI at /docs, and the document at /docs-json. */
export function serveApiDocs(app: INestApplication): void {
  const config = new DocumentBuilder()
    .setTitle('Music store')
    .setDescription('The schemas of responses and bodies come from the graphs of the routes.')
    .setVersion('1')
    .addGlobalResponse(
      { status: 400, description: 'A parameter or the body is invalid.', schema },
      { status: 413, description: 'The body is over 100 kB.', schema },
      { status: 415, description: 'The body is not declared as JSON in UTF-8.', schema },
    )
    .build();
  SwaggerModule.setup('docs', app, createOpenApiDocument(app, config));
}

export function ApiStoreRules(): MethodDecorator {
  return ApiUnprocessableEntityResponse({ description: 'The invoice would break a rule of the store.', schema });
}
