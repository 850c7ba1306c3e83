import type { Options } from '@mikro-orm/postgresql';
import { EntityGraphRepository } from 'nestjs-entity-graph';
import { startOrm, type TestOrm } from './database.js';

export interface GraphOrm extends TestOrm {
  /** A new entity manager, and a way to its repositories. */
  fork(): { em: any; repo(entity: any): any };
}

/**
 * Starts an ORM for the enclosing `describe` or file, with graphs on every repository. Before each test its tables
 * are emptied and `seed`, which is plain SQL, is run.
 */
export function useGraphOrm(options: Options, seed = ''): GraphOrm {
  const handle = {
    fork() {
      const em = handle.orm.em.fork();
      return { em, repo: (entity) => em.getRepository(entity) };
    },
  } as GraphOrm;

  beforeAll(async () => {
    Object.assign(handle, await startOrm({ entityRepository: EntityGraphRepository, ...options }));
  });
  beforeEach(async () => {
    const tables = await handle.sql(
      `select format('%I.%I', schemaname, tablename) as name from pg_tables where schemaname !~ '^(pg_|information_)'`,
    );
    await handle.sql(`truncate ${tables.map(({ name }) => name).join(', ')} restart identity; ${seed}`);
  });
  afterAll(() => handle.drop());
  return handle;
}

export const ids = (items: Iterable<any>) => [...items].map(({ id }) => id);
