import 'reflect-metadata';
import { randomBytes } from 'node:crypto';
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { defineConfig, MikroORM, type Options } from '@mikro-orm/postgresql';
import pg from 'pg';

export interface TestDatabase {
  readonly url: string;
  /** Every statement that an ORM made by `config` has sent, `begin` and `commit` included. */
  readonly statements: string[];
  /** MikroORM options for this database, for `MikroORM.init` or `MikroOrmModule.forRoot`. */
  config(options: Options): Options;
  /** Plain SQL on a connection of its own, so it sees committed rows only. */
  sql<Row = any>(text: string, values?: unknown[]): Promise<Row[]>;
  /** The statements of `work`, without transaction control. */
  record(work: () => Promise<unknown>): Promise<string[]>;
  drop(): Promise<void>;
}

export interface TestOrm extends TestDatabase {
  readonly orm: MikroORM;
}

const TRANSACTION_CONTROL = /^(begin|start transaction|set transaction|commit|rollback|savepoint|release)\b/i;

/** An empty database of its own, so that test files can run side by side. */
export async function createDatabase(): Promise<TestDatabase> {
  const name = `entity_graph_test_${randomBytes(6).toString('hex')}`;
  await onServer(`create database ${name}`);
  const url = Object.assign(new URL(process.env.TEST_DATABASE_URL!), { pathname: name }).href;
  const client = new pg.Client(url);
  await client.connect();
  const statements: string[] = [];

  return {
    url,
    statements,
    config: (options) =>
      defineConfig({
        clientUrl: url,
        metadataProvider: ReflectMetadataProvider,
        debug: ['query', 'query-params'],
        colors: false,
        logger: (message) => {
          const statement = /^\[query] (?:\(.*?\) )?(.*?)(?: \[took [^\]]*])?(?: \(via [^)]*\))?$/s.exec(message);
          if (statement) statements.push(statement[1]);
        },
        ...options,
      }),
    sql: async (text, values) => (await client.query(text, values)).rows,
    record: async (work) => {
      const start = statements.length;
      await work();
      return statements.slice(start).filter((statement) => !TRANSACTION_CONTROL.test(statement));
    },
    drop: async () => {
      await client.end();
      await onServer(`drop database ${name} with (force)`);
    },
  };
}

/** A new database with the schema of `options.entities`, and an ORM on it. `drop` closes both. */
export async function startOrm(options: Options): Promise<TestOrm> {
  const database = await createDatabase();
  const orm = await MikroORM.init(database.config(options));
  await orm.schema.create();
  return { ...database, orm, drop: () => orm.close(true).then(database.drop) };
}

async function onServer(statement: string) {
  const client = new pg.Client(process.env.TEST_DATABASE_URL);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}
