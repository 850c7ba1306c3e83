import { EntityRepository, type EntityName, type SqlEntityManager } from '@mikro-orm/postgresql';
import type { GraphRepository } from './types/index.js';
import { WithEntityGraph } from './with-entity-graph.js';

/** A mixin's result cannot be generic by itself. */
type GenericBase = new <Entity extends object>(
  em: SqlEntityManager,
  entityName: EntityName<Entity>,
) => EntityRepository<Entity> & GraphRepository<Entity>;

const Base = WithEntityGraph(EntityRepository) as unknown as GenericBase;

/**
 * PostgreSQL's repository with graphs. Extend it, or set it as MikroORM's `entityRepository`.
 *
 * ```ts
 * class InvoiceRepository extends EntityGraphRepository<Invoice> {}
 * ```
 */
export class EntityGraphRepository<Entity extends object> extends Base<Entity> {}
