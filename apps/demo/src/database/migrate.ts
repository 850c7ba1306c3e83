import { MikroORM } from '@mikro-orm/postgresql';
import { withConnection } from './connect.js';
import { ormConfig } from './orm-config.js';

/** Runs the migrations that the database has not had yet, in one transaction. */
export function migrate(databaseUrl: string): Promise<void> {
  return withConnection(databaseUrl, async (client) => {
    // Another instance may be starting on the same database.
    await client.query(`select pg_advisory_lock(hashtext('music store migrations'))`);
    const orm = await MikroORM.init(ormConfig(databaseUrl));
    try {
      await orm.migrator.up();
    } catch (cause) {
      const reason = (cause as Error).message;
      throw new Error(`Cannot create the store's tables: ${reason}. Use a database of its own.`, { cause });
    } finally {
      await orm.close();
    }
  });
}
