import { generateCatalogue } from '../../apps/demo/src/database/generate-catalogue.js';
import { loadCatalogue } from '../../apps/demo/src/database/load-catalogue.js';
import { migrate } from '../../apps/demo/src/database/migrate.js';
import { createDatabase } from '../support/database.js';

export async function createStoreDatabase(catalogue = generateCatalogue()) {
  const database = await createDatabase();
  await migrate(database.url);
  await loadCatalogue(database.url, catalogue);
  return database;
}
