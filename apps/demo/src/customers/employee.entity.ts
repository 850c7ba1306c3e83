import { Collection, type Hidden, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Contact } from './contact.entity.js';
import { Customer } from './customer.entity.js';

@Entity()
export class Employee extends Contact {
  @PrimaryKey({ type: 'integer', fieldName: 'employee_id' })
  id!: number;

  @Property({ type: 'text', nullable: true })
  title!: string | null;

  @Property({ type: 'text', nullable: true })
  email!: string | null;

  @Property({ type: 'datetime', columnType: 'timestamp', nullable: true, hidden: true })
  birthDate!: (Date & Hidden) | null;

  @Property({ type: 'datetime', columnType: 'timestamp', nullable: true })
  hireDate!: Date | null;

  @ManyToOne(() => Employee, { fieldName: 'reports_to', nullable: true, index: true })
  reportsTo!: Rel<Employee> | null;

  @OneToMany(() => Employee, (employee) => employee.reportsTo)
  reports = new Collection<Employee>(this);

  @OneToMany(() => Customer, (customer) => customer.supportRep)
  customers = new Collection<Customer>(this);
}
