import { EntityRepository } from '@mikro-orm/postgresql';
import { EntityGraph, WithEntityGraph } from 'nestjs-entity-graph';
import { Invoice } from './invoice.entity.js';

export class InvoiceRepository extends WithEntityGraph(EntityRepository<Invoice>) {
  override defaultEntityGraph() {
    return EntityGraph.load(Invoice, { customer: true });
  }
}
