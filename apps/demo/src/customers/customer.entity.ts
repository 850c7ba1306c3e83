import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Invoice } from '../invoices/invoice.entity.js';
import { Contact } from './contact.entity.js';
import { Employee } from './employee.entity.js';

@Entity()
export class Customer extends Contact {
  @PrimaryKey({ type: 'integer', fieldName: 'customer_id' })
  id!: number;

  @Property({ type: 'text', nullable: true })
  company!: string | null;

  @Property({ type: 'text' })
  email!: string;

  @ManyToOne(() => Employee, { fieldName: 'support_rep_id', nullable: true, index: true })
  supportRep!: Rel<Employee> | null;

  @OneToMany(() => Invoice, (invoice) => invoice.customer)
  invoices = new Collection<Invoice>(this);
}
