import { Collection, EntityRepositoryType, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { NamedEntityGraph } from 'nestjs-entity-graph';
import { Customer } from '../customers/customer.entity.js';
import { InvoiceLine } from './invoice-line.entity.js';
import { InvoiceRepository } from './invoice.repository.js';

@NamedEntityGraph('Invoice.detail', { customer: true, lines: { track: true } })
@Entity({ repository: () => InvoiceRepository })
export class Invoice {
  [EntityRepositoryType]?: InvoiceRepository;

  @PrimaryKey({ type: 'integer', fieldName: 'invoice_id' })
  id!: number;

  @Property({ type: 'integer', version: true })
  version!: number & Opt;

  @ManyToOne(() => Customer, { fieldName: 'customer_id', index: true })
  customer!: Rel<Customer>;

  @Property({ type: 'datetime', columnType: 'timestamp' })
  invoiceDate!: Date;

  @Property({ type: 'text', nullable: true })
  billingAddress!: string | null;

  @Property({ type: 'text', nullable: true })
  billingCity!: string | null;

  @Property({ type: 'text', nullable: true })
  billingState!: string | null;

  @Property({ type: 'text', nullable: true })
  billingCountry!: string | null;

  @Property({ type: 'text', nullable: true })
  billingPostalCode!: string | null;

  @Property({ type: 'decimal', precision: 10, scale: 2 })
  total!: string;

  @OneToMany(() => InvoiceLine, (line) => line.invoice, { orphanRemoval: true })
  lines = new Collection<InvoiceLine>(this);
}
