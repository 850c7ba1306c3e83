import { Migrator } from '@mikro-orm/migrations';
import { defineConfig } from '@mikro-orm/postgresql';
import { EntityGraphRepository } from 'nestjs-entity-graph';
import * as entities from '../entities.js';
import { CreateStore } from './migrations/001-create-store.js';
import { AddAudit } from './migrations/002-add-audit.js';
import { AddInvoiceVersion } from './migrations/003-add-invoice-version.js';

export function ormConfig(clientUrl: string) {
  return defineConfig({
    clientUrl,
    // MikroORM drops parameters of the URL such as sslmode, so pg gets all of it.
    driverOptions: { connectionString: clientUrl },
    entities: Object.values(entities),
    entityRepository: EntityGraphRepository,
    extensions: [Migrator],
    migrations: { migrationsList: [CreateStore, AddAudit, AddInvoiceVersion], snapshot: false, silent: true },
  });
}
