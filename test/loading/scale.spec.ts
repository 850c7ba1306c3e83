import { configureEntityGraphs, EntityGraph, LimitExceededError } from 'nestjs-entity-graph';
import { Author, Book, bookshop, Tag } from '../support/bookshop.js';
import { useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop);
const paths = [
  ['entities', (entity) => db.fork().repo(entity)],
  ['views', (entity) => db.fork().repo(entity).views],
] as const;

const seed = (authors: number) =>
  db.sql(`
    insert into publisher (id, name) values (1, 'North');
    insert into tag (id, label) values (1, 'old'), (2, 'new');
    insert into author (id, name, mentor_id) select n, 'a', nullif(n / 2, 0) from generate_series(1, ${authors}) n;
    insert into book (id, title, price, author_id, publisher_id)
      select n, 't', n, (n + 1) / 2, 1 from generate_series(1, ${authors * 2}) n;
    insert into book_tags select book.id, tag.id from book, tag;
    analyze;
  `);

describe.each(paths)('%s', (_, finders) => {
  it('take as many statements for 1,000 roots as for 10 or 1, and siblings do not multiply rows', async () => {
    await seed(1000);
    const graph = EntityGraph.load(Author, { profile: true, pupils: true, books: { publisher: true, tags: true } });
    const count = async (limit) => (await db.record(() => finders(Author).findAll({ limit }, graph))).length;
    expect([await count(1), await count(10), await count(1000)]).toEqual([4, 4, 4]);
  });

  describe('past limits.maxObjects', () => {
    beforeEach(() => configureEntityGraphs(db.orm, { limits: { maxObjects: 50 } }));
    afterEach(() => configureEntityGraphs(db.orm, { limits: { maxObjects: 1_000_000 } }));

    it('fail with advice, at the roots or below them', async () => {
      await seed(60);
      const Keys = EntityGraph.fetch(Author);
      expect(await finders(Author).findAll({ limit: 50 }, Keys)).toHaveLength(50);
      await expect(finders(Author).findAll({ limit: 51 }, Keys)).rejects.toThrow(/more than 50 objects.*limit.*stream/);
      await expect(finders(Tag).findOne(1, EntityGraph.fetch(Tag, { books: {} }))).rejects.toThrow(LimitExceededError);
    });

    it('can still be streamed', async () => {
      await seed(60);
      expect(await Array.fromAsync(finders(Author).stream(EntityGraph.load(Author, ['books'])))).toHaveLength(60);
    });
  });
});

it('counts an object each time that it appears in the output, although few rows are read', async () => {
  await seed(30);
  const graph = EntityGraph.parse(Book, 'tags.books.tags.books.tags.books.tags.books.id', 'fetch');
  const books = db.fork().repo(Book);
  await expect(books.views.findOne(1, graph)).rejects.toThrow(LimitExceededError);
  await expect(books.views.of(await books.findOne(1), graph)).rejects.toThrow(LimitExceededError);
});

it('loads 70,000 parents', async () => {
  await db.sql(`insert into tag (id, label) select n, 't' from generate_series(1, 70000) n;
    insert into author (id, name) values (1, 'a');
    insert into book (id, title, price, author_id) values (1, 't', 1, 1);
    insert into book_tags values (1, 1), (1, 70000)`);
  for (const [, finders] of paths) {
    const tags = await finders(Tag).findAll({ orderBy: { id: 'asc' } }, EntityGraph.fetch(Tag, { books: {} }));
    expect([tags.length, tags.filter(({ books }) => books.length > 0).map(({ id }) => id)]).toEqual([
      70000,
      [1, 70000],
    ]);
  }
});
