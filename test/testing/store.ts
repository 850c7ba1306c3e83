import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { generateCatalogue } from '../../apps/demo/src/database/generate-catalogue.js';
import { loadCatalogue } from '../../apps/demo/src/database/load-catalogue.js';
import { migrate } from '../../apps/demo/src/database/migrate.js';
import { ormConfig } from '../../apps/demo/src/database/orm-config.js';
import { createDatabase } from '../support/database.js';

/** The demo's store with `debug` off, as in most applications' tests. */
export function useStore() {
  const store = {} as { orm: MikroORM; open(options: Options): Promise<MikroORM> };
  const closers: (() => Promise<void>)[] = [];

  beforeAll(async () => {
    const database = await createDatabase();
    closers.push(database.drop);
    await migrate(database.url);
    await loadCatalogue(database.url, generateCatalogue());
    store.open = async (options) => {
      const orm = await MikroORM.init({ ...ormConfig(database.url), ...options });
      closers.unshift(() => orm.close());
      return orm;
    };
    store.orm = await store.open({});
  });
  afterAll(async () => {
    for (const close of closers) await close();
  });
  return store;
}
