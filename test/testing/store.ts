import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { ormConfig } from '../../apps/demo/src/database/orm-config.js';
import { createStoreDatabase } from '../demo/store-database.js';

/** The demo's store with `debug` off, as in most applications' tests. */
export function useStore() {
  const store = {} as { orm: MikroORM; open(options: Options): Promise<MikroORM> };
  const closers: (() => Promise<void>)[] = [];

  beforeAll(async () => {
    const database = await createStoreDatabase();
    closers.push(database.drop);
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
