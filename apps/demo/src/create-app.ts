import { fileURLToPath } from 'node:url';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';
import { serveApiDocs } from './http/api-docs.js';
import { strictJsonBodies } from './http/json-body.js';

/** The store on a database that has its schema. It logs nothing until it is given a logger. */
export async function createApp(databaseUrl: string): Promise<NestExpressApplication> {
  const app = await NestFactory.create<NestExpressApplication>(AppModule.forDatabase(databaseUrl), {
    logger: false,
    abortOnError: false,
    bodyParser: false,
    forceCloseConnections: true,
  });
  app.use(strictJsonBodies);
  app.useStaticAssets(fileURLToPath(new URL('../public', import.meta.url)));
  serveApiDocs(app);
  return app;
}
