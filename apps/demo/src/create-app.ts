import { fileURLToPath } from 'node:url';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { AppModule } from './app.module.js';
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

  const info = new DocumentBuilder().setTitle('Music store').setVersion('1').build();
  SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, info));
  return app;
}
