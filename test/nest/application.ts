import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { type INestApplication, type LoggerService, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EntityGraphModule, type EntityGraphModuleOptions, EntityGraphRepository } from 'nestjs-entity-graph';
import { createDatabase, type TestDatabase } from '../support/database.js';
import { entities, SEED } from './library.js';

export interface Setup extends ModuleMetadata {
  /** `false` leaves `EntityGraphModule.forRoot` out. */
  module?: EntityGraphModuleOptions | false;
  platform?: 'express' | 'fastify';
  orm?: Options;
  configure?(app: INestApplication): unknown;
}

export interface Application {
  readonly nest: INestApplication;
  readonly url: string;
  /** What was logged as an error. */
  readonly errors: any[];
  send(method: string, path: string, body?: unknown): Promise<Reply>;
  get(path: string): Promise<Reply>;
  /** The body of a GET that must succeed. */
  json(path: string): Promise<any>;
}

interface Closable {
  close(): unknown;
}

export interface Reply {
  status: number;
  headers: Headers;
  body: any;
}

/** One database for a test file, filled anew before each test. Applications on it are closed at the end. */
export function useLibrary(mapping: Options = { entities }, seed = SEED) {
  const open: Closable[] = [];
  // Nest has one logger for the whole process.
  const errors: unknown[] = [];
  const config = (options?: Options) =>
    library.db.config({ entityRepository: EntityGraphRepository, ...mapping, ...options });

  const library = {
    db: undefined as unknown as TestDatabase,
    config,
    closeAtEnd: (...closables: Closable[]) => open.push(...closables),

    moduleOf({ module = {}, imports = [], orm, controllers, providers }: Setup) {
      const graphs = module ? [EntityGraphModule.forRoot(module)] : [];
      @Module({ imports: [MikroOrmModule.forRoot(config(orm)), ...graphs, ...imports], controllers, providers })
      class AppModule {}
      return AppModule;
    },

    async start(setup: Setup): Promise<Application> {
      const logger: LoggerService = { log() {}, warn() {}, error: (error) => errors.push(error) };
      const options = { logger, abortOnError: false, forceCloseConnections: true };
      const module = library.moduleOf(setup);
      const nest: INestApplication =
        setup.platform === 'fastify'
          ? await NestFactory.create(module, await fastifyAdapter(), options)
          : await NestFactory.create(module, options);
      open.push(nest);
      await setup.configure?.(nest);
      await nest.listen(0, '127.0.0.1');
      return clientOf(nest, await nest.getUrl(), errors);
    },

    /** How many connections of the applications are in a transaction. */
    async openTransactions(): Promise<number> {
      const [{ count }] = await library.db.sql(
        `select count(*)::int from pg_stat_activity where datname = current_database()
         and backend_type = 'client backend' and xact_start is not null and pid <> pg_backend_pid()`,
      );
      return count;
    },
  };

  beforeAll(async () => {
    library.db = await createDatabase();
    const orm = await MikroORM.init(config());
    await orm.schema.create();
    await orm.close();
  });
  beforeEach(async () => {
    errors.length = 0;
    await library.db.sql(seed);
  });
  afterAll(async () => {
    for (const app of open) await app.close();
    await library.db.drop();
  });
  return library;
}

export async function eventually(check: () => unknown): Promise<void> {
  for (const deadline = Date.now() + 20_000; ;) {
    try {
      return void (await check());
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }
}

async function fastifyAdapter() {
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  return new FastifyAdapter({ forceCloseConnections: true });
}

function clientOf(nest: INestApplication, url: string, errors: unknown[]): Application {
  const send = async (method: string, path: string, body?: unknown): Promise<Reply> => {
    const payload =
      body === undefined ? {} : { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } };
    const response = await fetch(url + path, { method, redirect: 'manual', ...payload });
    const text = await response.text();
    const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  };
  const json = async (path: string) => {
    const { status, body } = await send('GET', path);
    if (status !== 200) throw new Error(`GET ${path} gave ${status}: ${body.message}`, { cause: errors.at(-1) });
    return body;
  };
  return { nest, url, errors, send, json, get: (path) => send('GET', path) };
}
