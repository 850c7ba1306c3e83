import { Collection, type Opt, type Ref, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Formula,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Exclude } from 'class-transformer';
import { EntityGraph, EntityGraphRepository, NamedEntityGraph } from 'nestjs-entity-graph';

@Entity()
export class Country {
  @PrimaryKey({ type: 'string' }) code!: string;
  @Property({ type: 'string' }) name!: string;
}

@Embeddable()
export class Address {
  @Property({ type: 'string' }) street!: string;
  @Property({ type: 'string' }) city!: string;
  @Property({ type: 'string', hidden: true, default: 'secret-3' }) doorCode!: Opt<string>;
  @Exclude() @Property({ type: 'string', default: 'token-3' }) alarmCode!: Opt<string>;
  @ManyToOne(() => Country) country!: Rel<Country>;
}

@Entity({ repository: () => PublisherRepository })
export class Publisher {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
  @Embedded(() => Address) address!: Address;
}

export class PublisherRepository extends EntityGraphRepository<Publisher> {
  override defaultEntityGraph() {
    return EntityGraph.fetch(Publisher, { name: true });
  }
}

@Entity()
export class Author {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
  @Property({ type: 'string' }) email!: string;
  @Property({ type: 'boolean' }) blocked: Opt<boolean> = false;
  @Property({ type: 'string', hidden: true }) password!: string;
  @Exclude() @Property({ type: 'string' }) token!: string;
  @OneToMany(() => Book, 'author') books = new Collection<Book>(this);
}

@Entity()
export class Tag {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string', serializedName: 'label' }) text!: string;
}

@NamedEntityGraph('Book.detail', { author: true, reviews: true })
@Entity()
export class Book {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer', version: true }) version!: Opt<number>;
  @Property({ type: 'string' }) title!: string;
  @Property({ type: 'decimal', precision: 6, scale: 2 }) price!: string;
  @Property({ type: 'text', lazy: true, nullable: true }) blurb?: string;
  @Formula((columns) => `upper(${columns.title})`, { type: 'string', lazy: true }) shout?: Opt<string>;
  @ManyToOne(() => Author) author!: Rel<Author>;
  @ManyToOne(() => Publisher, { ref: true, nullable: true, serializedName: 'house' }) publisher?: Ref<Publisher>;
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
  @OneToMany(() => Review, 'book') reviews = new Collection<Review>(this);
}

@Entity()
export class Review {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer' }) stars!: number;
  @ManyToOne(() => Book) book!: Rel<Book>;
  @ManyToOne(() => Author) critic!: Rel<Author>;
}

export const entities = [Country, Address, Publisher, Author, Tag, Book, Review];

export const SEED = `
  truncate country, publisher, author, tag, book, review cascade;
  insert into country values ('no', 'Norway');
  insert into publisher (id, name, address_street, address_city, address_country_code)
    values (1, 'Fjord', 'Quay 1', 'Bergen', 'no');
  insert into author (id, name, email, blocked, password, token)
    values (1, 'Ann', 'ann@example.com', false, 'secret-1', 'token-1'),
           (2, 'Bob', 'bob@example.com', true, 'secret-2', 'token-2');
  insert into book (id, title, price, blurb, author_id, publisher_id)
    values (1, 'Ice', 10, 'Cold.', 1, 1), (2, 'Fire', 20, null, 1, null), (3, 'Rain', 30, null, 2, 1);
  insert into tag (id, text) values (1, 'north'), (2, 'short');
  insert into book_tags (book_id, tag_id) values (1, 1), (1, 2);
  insert into review (id, stars, book_id, critic_id) values (1, 5, 1, 2), (2, 1, 1, 1), (3, 4, 1, 2), (4, 3, 3, 1);
  alter sequence book_id_seq restart 100;
  alter sequence tag_id_seq restart 100;
`;

export const Title = EntityGraph.fetch(Book, { title: true });
export const WithAuthor = Title.with({ author: { name: true } });

export const ICE = { id: 1, version: 1, title: 'Ice' };
export const FIRE = { id: 2, version: 1, title: 'Fire' };
export const RAIN = { id: 3, version: 1, title: 'Rain' };
export const ANN = { id: 1, name: 'Ann' };
export const BOB = { id: 2, name: 'Bob' };
