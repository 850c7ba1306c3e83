import { MetadataProvider } from '@mikro-orm/core';
import { EntityGraphRepository } from 'nestjs-entity-graph';
import { startOrm, type TestOrm } from '../../support/database.js';
import { SCHEMAS } from './schemas.js';

/** An ORM for the model, on a database of its own. */
export function startModel(): Promise<TestOrm> {
  return startOrm({
    entities: SCHEMAS,
    entityRepository: EntityGraphRepository,
    metadataProvider: MetadataProvider,
    // Rows refer to each other in cycles, and are replaced at every run.
    schemaGenerator: { createForeignKeyConstraints: false },
    debug: false,
  });
}
