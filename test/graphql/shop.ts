import { Collection, type Ref, type Rel } from '@mikro-orm/core';
import { Embeddable, Embedded, Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Field, type FieldMiddleware, Int, InterfaceType, ObjectType } from '@nestjs/graphql';

/** Its verdict rests on a column that a client need not select. */
const unlessEmbargoed: FieldMiddleware = ({ source }, next) => (source.embargoed ? null : next());

@ObjectType()
@Embeddable()
export class Address {
  @Field(() => String) @Property({ type: 'string' }) street!: string;
  @Field(() => String) @Property({ type: 'string' }) city!: string;

  @Field(() => String)
  get line(): string {
    return `${this.street}, ${this.city}`;
  }
}

@InterfaceType()
@Entity({ discriminatorColumn: 'kind', abstract: true })
export abstract class Maker {
  @Field(() => Int) @PrimaryKey({ type: 'integer' }) id!: number;
  @Field(() => String) @Property({ type: 'string' }) name!: string;
  @Field(() => String, { nullable: true }) @Property({ type: 'string', hidden: true }) password!: string;
  @Field(() => [Product]) @OneToMany(() => Product, 'maker') products = new Collection<Product>(this);
}

@ObjectType({ implements: () => [Maker] })
@Entity({ discriminatorValue: 'person' })
export class Person extends Maker {
  @Field(() => Int) @Property({ type: 'integer' }) age!: number;
}

@ObjectType('Firm', { implements: () => [Maker] })
@Entity({ discriminatorValue: 'company' })
export class Company extends Maker {
  @Field(() => Address) @Embedded(() => Address) address!: Address;
  @Field(() => Person) @ManyToOne(() => Person, { ref: true }) boss!: Ref<Person>;
}

@ObjectType()
@Entity()
export class Product {
  @Field(() => Int) @PrimaryKey({ type: 'integer' }) id!: number;
  @Field(() => String, { name: 'title' }) @Property({ type: 'string', serializedName: 'label' }) name!: string;
  @Field(() => Int) @Property({ type: 'integer' }) price!: number;
  @Field(() => Int) @Property({ type: 'integer' }) cost!: number;
  @Property({ type: 'boolean', default: false }) embargoed!: boolean;
  @Field(() => String, { nullable: true, middleware: [unlessEmbargoed] }) @Property({ type: 'string' }) code!: string;
  @Field(() => String) @Property({ type: 'text', lazy: true, default: '' }) manual!: string;
  @Field(() => Maker) @ManyToOne(() => Maker) maker!: Rel<Maker>;
  @Field(() => [Rating]) @OneToMany(() => Rating, 'product') ratings = new Collection<Rating>(this);

  /** No property of the mapping. */
  @Field(() => Boolean)
  get isCheap(): boolean {
    return this.price < 15;
  }
}

@ObjectType()
@Entity()
export class Rating {
  @Field(() => Int) @PrimaryKey({ type: 'integer' }) id!: number;
  @Field(() => Int) @Property({ type: 'integer' }) stars!: number;
  @Field(() => Product) @ManyToOne(() => Product) product!: Rel<Product>;
  @Field(() => Person) @ManyToOne(() => Person) critic!: Rel<Person>;
}

export const entities = [Address, Maker, Person, Company, Product, Rating];

export const SEED = `
  truncate maker, product, rating cascade;
  insert into maker (id, kind, name, password, age, address_street, address_city, boss_id)
    values (1, 'person', 'Ann', 'secret', 40, null, null, null), (2, 'company', 'Acme', 'secret', null, 'Quay 1', 'Oslo', 1);
  insert into product (id, name, price, cost, embargoed, code, manual, maker_id)
    values (1, 'Kite', 10, 4, false, 'K', 'Run.', 1), (2, 'Sled', 20, 9, true, 'S', 'Sit.', 2);
  insert into rating (id, stars, product_id, critic_id) values (1, 2, 1, 1), (2, 5, 1, 1), (3, 4, 1, 1), (4, 3, 2, 1);
`;

export const MANY_MORE = `
  insert into maker (id, kind, name, password, age) select n, 'person', 'P' || n, '', 30 from generate_series(10, 209) n;
  insert into maker (id, kind, name, password, address_street, address_city, boss_id)
    select n + 200, 'company', 'C' || n, '', '', '', n from generate_series(10, 209) n;
  insert into product (id, name, price, cost, code, maker_id) select n, 'N' || n, n, 1, '', n from generate_series(10, 409) n;
  insert into rating (id, stars, product_id, critic_id) select n, 3, n, 10 + n % 200 from generate_series(10, 409) n;
`;
