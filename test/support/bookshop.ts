import { defineEntity, p } from '@mikro-orm/postgresql';

const id = () => p.integer().primary();
const visible = { visible: { name: 'visible', cond: { deleted: false }, default: true } };

export const Publisher = defineEntity({
  name: 'Publisher',
  filters: visible,
  properties: { id: id(), name: p.string(), deleted: p.boolean().default(false).hidden() },
});

export const Profile = defineEntity({
  name: 'Profile',
  properties: { id: id(), motto: p.string(), author: () => p.oneToOne(Author).owner().inversedBy('profile') },
});

export const Author = defineEntity({
  name: 'Author',
  filters: visible,
  properties: {
    id: id(),
    name: p.string(),
    password: p.string().default('secret').hidden(),
    bio: p.text().nullable().lazy(),
    deleted: p.boolean().default(false).hidden(),
    version: p.integer().version(),
    mentor: () => p.manyToOne(Author).nullable().inversedBy('pupils'),
    pupils: () => p.oneToMany(Author).mappedBy('mentor'),
    profile: () => p.oneToOne(Profile).mappedBy('author').nullable(),
    books: () => p.oneToMany(Book).mappedBy('author'),
  },
});

export const Tag = defineEntity({
  name: 'Tag',
  properties: { id: id(), label: p.string(), books: () => p.manyToMany(Book).mappedBy('tags') },
});

export const Book = defineEntity({
  name: 'Book',
  properties: {
    id: id(),
    title: p.string(),
    price: p.integer(),
    version: p.integer().version(),
    author: () => p.manyToOne(Author).inversedBy('books'),
    publisher: () => p.manyToOne(Publisher).nullable().ref(),
    tags: () => p.manyToMany(Tag).inversedBy('books'),
  },
});

export const bookshop = { entities: [Publisher, Profile, Author, Tag, Book] };

/** Author 3 and publisher 2 are soft-deleted. The rows are out of key order on purpose. */
export const BOOKSHOP_ROWS = `
  insert into publisher (id, name, deleted) values (1, 'North', false), (2, 'Gone', true);
  insert into author (id, name, bio, deleted, mentor_id) values
    (1, 'Ann', 'Of Ann', false, null), (2, 'Bob', null, false, 1), (3, 'Cy', null, true, 1), (4, 'Di', null, false, 2);
  insert into profile (id, motto, author_id) values (1, 'Onwards', 1);
  insert into book (id, title, price, author_id, publisher_id) values
    (3, 'C', 30, 1, null), (1, 'A', 10, 1, 1), (2, 'B', 20, 1, 2), (4, 'D', 40, 2, 1), (5, 'E', 50, 3, 1);
  insert into tag (id, label) values (1, 'old'), (2, 'new'), (3, 'odd');
  insert into book_tags (book_id, tag_id) values (1, 2), (1, 1), (2, 1), (4, 3), (5, 1);
  select setval('book_id_seq', 100), setval('author_id_seq', 100), setval('tag_id_seq', 100);
`;
