import { OptimisticLockError, wrap } from '@mikro-orm/postgresql';
import { EntityGraph, Transactions } from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const WithBooks = EntityGraph.load(Author, { books: true });
const WithTags = EntityGraph.load(Book, { tags: true });

describe('entities that were partly loaded', () => {
  it('get their missing columns by key, in one statement a level', async () => {
    const { repo } = db.fork();
    const ann = await repo(Author).findOne(1, EntityGraph.fetch(Author, { books: { title: true } }));
    expect(ann.books.map((book) => book.price)).toEqual([undefined, undefined, undefined]);

    const statements = await db.record(() => repo(Author).loadGraph(ann, EntityGraph.fetch(Author, ['books.price'])));
    expect(ann.books.map((book) => book.price)).toEqual([10, 20, 30]);
    expect(statements).toHaveLength(1);
  });

  it('get a foreign key that was not selected, and its target', async () => {
    const { em, repo } = db.fork();
    const book = await em.findOne(Book, 4, { fields: ['title'] });
    await repo(Book).loadGraph(book, EntityGraph.fetch(Book, ['author.name']));
    expect(book.author.name).toBe('Bob');
  });

  it('get a lazy column only when a graph names it', async () => {
    const { repo } = db.fork();
    const ann = await repo(Author).findOne(1, EntityGraph.load(Author));
    expect(ann.bio).toBeUndefined();
    expect(await repo(Author).findOne(1, EntityGraph.load(Author, ['bio']))).toBe(ann);
    expect(ann.bio).toBe('Of Ann');
  });

  it('need no statement once they are whole', async () => {
    const { repo } = db.fork();
    const graph = EntityGraph.load(Author, { profile: true, books: { publisher: true, tags: true } });
    const authors = await repo(Author).findAll(graph);
    expect(authors.every((author) => repo(Author).isGraphLoaded(author, graph))).toBe(true);
    expect(await db.record(() => repo(Author).loadGraph(authors, graph))).toEqual([]);
    expect(await db.record(() => repo(Author).views.of(authors, graph))).toEqual([]);
  });

  it('are output as the graph says, not as they were loaded', async () => {
    const { em, repo } = db.fork();
    const book = await em.findOne(Book, 1, { populate: ['author', 'tags'] });
    const view = await repo(Book).views.of(book, EntityGraph.fetch(Book, ['title']));
    expect(view).toStrictEqual({ id: 1, title: 'A', version: 1 });
  });

  it('can be references, and come from a query builder', async () => {
    const { em, repo } = db.fork();
    const given = [
      em.getReference(Book, 1, { wrapped: true }),
      ...(await em.qb(Book).select('id').where({ id: 4 }).getResult()),
    ];
    expect(repo(Book).isGraphLoaded(given[0], WithTags)).toBe(false);
    await repo(Book).loadGraph(given, WithTags);
    expect([given[0].$.title, ids(given[0].$.tags), given[1].title, ids(given[1].tags)]).toEqual([
      'A',
      [1, 2],
      'D',
      [3],
    ]);
  });

  it('can come from a finished transaction, or from no entity manager', async () => {
    const { em, repo } = db.fork();
    const finished = await new Transactions(db.orm.em).run((inner) => inner.findOneOrFail(Author, 1));
    const cleared = await em.findOne(Author, 2);
    em.clear();

    await repo(Author).loadGraph([finished, cleared], EntityGraph.load(Author, ['books.tags']));
    expect(finished.books.map((book) => ids(book.tags))).toEqual([[1, 2], [1], []]);
    expect(cleared.books[0].author).toBe(cleared);
    expect(em.getUnitOfWork().getIdentityMap().values()).toEqual([]);
  });
});

describe.each([
  ['populateWhere', { populateWhere: { books: { price: 20 } } }],
  ['populateWhere in a join', { populateWhere: { books: { price: 20 } }, strategy: 'joined' }],
  ['a limit', { populateHints: { books: { limit: 1, orderBy: { price: 'desc' } } } }],
])('a collection that was cut short by %s', (_, hints) => {
  it('is whole in a view, and is not refilled for it', async () => {
    const { em, repo } = db.fork();
    const ann = await em.findOne(Author, 1, { populate: ['books'], ...hints });
    const snapshot = ids(ann.books.getSnapshot());
    expect(snapshot).toHaveLength(1);
    expect(ids((await repo(Author).views.of(ann, WithBooks)).books)).toEqual([1, 2, 3]);
    expect(ids(ann.books.getSnapshot())).toEqual(snapshot);
  });

  it('is completed by a graph argument, and can be changed again', async () => {
    const { em, repo } = db.fork();
    await em.findOne(Author, 1, { populate: ['books'], ...hints });
    const ann = await repo(Author).findOne(1, WithBooks);
    expect(ids(ann.books)).toEqual([1, 2, 3]);
    expect(ann.books.add(em.create(Book, { title: 'F', price: 1, author: 2 }))).toBe(1);
  });
});

describe('the version check', () => {
  const otherWriter = () => db.sql(`update book set price = 11, version = 2 where id = 1`);

  it('holds for an entity of a fetch graph that omits the version', async () => {
    const { em, repo } = db.fork();
    const book = await repo(Book).findOne(1, EntityGraph.fetch(Book, ['title']));
    await otherWriter();
    book.title = 'mine';
    await expect(em.flush()).rejects.toThrow(OptimisticLockError);
  });

  it.each([
    ['as a root', (repo) => repo(Book).findAll(WithTags)],
    ['in a collection', (repo) => repo(Author).findAll(WithBooks)],
    ['through a join', (repo) => repo(Tag).findAll(EntityGraph.load(Tag, ['books.author.books']))],
    ['for a view', async (repo) => repo(Author).views.of(await repo(Author).findOne(1), WithBooks)],
  ])('holds when an edited entity is reached again %s', async (_, reach) => {
    const { em, repo } = db.fork();
    const book = await em.findOne(Book, 1);
    book.title = 'mine';
    await otherWriter();
    await reach(repo);
    expect(book).toMatchObject({ title: 'mine', version: 1 });
    await expect(em.flush()).rejects.toThrow(OptimisticLockError);
  });

  it('moves on with an unchanged root only if all its columns do', async () => {
    const { em, repo } = db.fork();
    const book = await em.findOne(Book, 1);
    await otherWriter();
    await repo(Book).findAll(EntityGraph.fetch(Book, ['title']));
    expect(book).toMatchObject({ price: 10, version: 1 });
    await repo(Book).findAll(EntityGraph.load(Book));
    expect(book).toMatchObject({ price: 11, version: 2 });
  });
});

describe('unflushed changes', () => {
  const links = async () =>
    (await db.sql(`select book_id || '-' || tag_id as link from book_tags order by 1`)).map((row) => row.link);

  it('survive a removal from a many-to-many, seen from both sides', async () => {
    const { em, repo } = db.fork();
    const book = await em.findOne(Book, 1, { populate: ['tags'] });
    book.tags.remove(em.getReference(Tag, 1));
    const [tag] = await repo(Tag).find({ id: 1 }, EntityGraph.load(Tag, ['books.tags']));
    await repo(Book).loadGraph(book, WithTags);
    expect([ids(book.tags), ids(tag.books)]).toEqual([[2], [2]]);
    await em.flush();
    expect(await links()).toEqual(['1-2', '2-1', '4-3', '5-1']);
  });

  it('survive an addition to a collection that was not loaded, which that does not load', async () => {
    const { em, repo } = db.fork();
    const book = await repo(Book).findOne(1, EntityGraph.load(Book));
    expect(await db.record(async () => book.tags.add(em.getReference(Tag, 3)))).toEqual([]);
    expect(book.tags.isInitialized()).toBe(false);
    await repo(Book).loadGraph(book, WithTags);
    expect(ids(book.tags)).toEqual([1, 2, 3]);
    await em.flush();
    expect(await links()).toEqual(['1-1', '1-2', '1-3', '2-1', '4-3', '5-1']);
  });

  it('survive re-parenting and removal', async () => {
    const { em, repo } = db.fork();
    const [first, second] = await em.find(Book, [1, 2], { orderBy: { id: 'asc' } });
    first.author = em.getReference(Author, 2);
    em.remove(second);
    const authors = await repo(Author).find([1, 2], { orderBy: { id: 'asc' } }, WithBooks);
    expect(authors.map((author) => ids(author.books))).toEqual([[3], [4, 1]]);
    await em.flush();
    expect(await db.sql('select id, author_id from book where id < 3')).toEqual([{ id: 1, author_id: 2 }]);
  });

  it('are all that a flush writes, and loading makes no later query flush', async () => {
    const { em, repo } = db.fork();
    const [ann] = await repo(Author).find({ id: 1 }, EntityGraph.load(Author, { $all: true, books: { $all: true } }));
    expect(await db.record(() => em.flush())).toEqual([]);
    ann.name = 'Anne';
    await repo(Author).find({ id: 2 }, WithBooks);
    expect(await db.record(() => em.count(Book))).toHaveLength(1);
  });

  it('are lost only to refresh, which reaches every level', async () => {
    const { repo } = db.fork();
    const ann = await repo(Author).findOne(1, WithBooks);
    ann.books[0].title = 'mine';
    await db.sql(`update author set name = 'Anne' where id = 1; update book set author_id = 1 where id = 4`);
    await repo(Author).findOne(1, { refresh: true }, WithBooks);
    expect([ann.name, ann.books.map((book) => book.title)]).toEqual(['Anne', ['A', 'B', 'C', 'D']]);
  });
});

it('shows what a flush has changed since a collection was loaded', async () => {
  const { em, repo } = db.fork();
  const graph = EntityGraph.fetch(Author, { pupils: {} });
  const ann = await repo(Author).findOne(1, EntityGraph.load(Author, ['pupils']));
  ann.pupils[0].deleted = true;
  await em.flush();
  expect((await repo(Author).views.of(ann, graph)).pupils).toEqual([]);
});

it("expands a graph argument's relations in the entity's own toJSON, as populate does", async () => {
  const plain = await db.fork().em.findOne(Book, 4, { populate: ['publisher', 'tags'] });
  const loaded = await db
    .fork()
    .repo(Book)
    .findOne(4, EntityGraph.load(Book, ['publisher', 'tags']));
  expect(wrap(loaded).toJSON()).toEqual(wrap(plain).toJSON());
});
