import { MikroORM } from '@mikro-orm/postgresql';
import type { INestApplication } from '@nestjs/common';
import { recordStatements } from 'nestjs-entity-graph/testing';
import { createApp } from '../../apps/demo/src/create-app.js';
import { type Catalogue, TABLES } from '../../apps/demo/src/database/catalogue.js';
import { responseErrors } from '../openapi/validation.js';
import type { TestDatabase } from '../support/database.js';
import { createStoreDatabase } from './store-database.js';

export interface Reply {
  readonly status: number;
  readonly body: any;
}

/** The demo on a database of its own, for all tests of a file. Each reply is checked against its OpenAPI schema. */
export function useDemo(catalogue?: () => Promise<Catalogue | undefined>) {
  let app: INestApplication;
  let database: TestDatabase;
  let origin: string;
  let document: any;

  beforeAll(async () => {
    database = await createStoreDatabase(await catalogue?.());
    app = await createApp(database.url);
    await app.listen(0, '127.0.0.1');
    origin = await app.getUrl();
    document = await (await fetch(`${origin}/docs-json`)).json();
  });
  afterAll(async () => {
    await app?.close();
    await database?.drop();
  });

  async function send(method: string, path: string, init: RequestInit = {}): Promise<Reply> {
    const response = await fetch(origin + path, { method, headers: { 'content-type': 'application/json' }, ...init });
    const reply = { status: response.status, body: await response.json() };
    if (!path.startsWith('/explorer/')) expectDocumented(document, method, path, reply);
    return reply;
  }

  return {
    app: () => app,
    origin: () => origin,
    document: () => document,
    sql: (text: string, values?: unknown[]) => database.sql(text, values),
    send,
    get: (path: string) => send('GET', path),
    post: (path: string, body: unknown) => send('POST', path, { body: JSON.stringify(body) }),
    put: (path: string, body: unknown) => send('PUT', path, { body: JSON.stringify(body) }),
    /** The body of a GET that must succeed. */
    async read(path: string) {
      const { status, body } = await send('GET', path);
      if (status !== 200) throw new Error(`GET ${path} gave ${status}: ${JSON.stringify(body)}`);
      return body;
    },
    statementsOf: async (work: () => Promise<unknown>) => (await recordStatements(app.get(MikroORM), work)).statements,
    /** Every row of Chinook's tables, to show that a request changed nothing. */
    async snapshot() {
      const tables = TABLES.map((table) => `(select json_agg(t order by t) from ${table} t) as ${table}`);
      return (await database.sql(`select ${tables.join(', ')}`))[0];
    },
  };
}

function expectDocumented(document: any, method: string, url: string, { status, body }: Reply) {
  const [path] = url.split('?');
  const template = path in document.paths ? path : path.replace(/[^/]+$/, '{id}');
  const errors = responseErrors(document, method.toLowerCase(), template, status, body);
  if (errors.length > 0) throw new Error(`${method} ${url} gave ${status}: ${errors.join(', ')}`, { cause: body });
}
