import { EntityGraph, InvalidGraphError } from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const byId = { orderBy: { id: 'asc' } };

describe.each([
  ['views.findAll', (repo, options, graph) => repo.views.findAll(options, graph)],
  ['views.of', async (repo, options, graph) => repo.views.of(await repo.findAll(options), graph)],
])('%s', (_, read) => {
  it.each([
    [{}, [[1, 2, 3], [4], []]],
    [{ $orderBy: { price: 'desc' } }, [[3, 2, 1], [4], []]],
    [{ $orderBy: [{ publisher: { name: 'asc nulls first' } }] }, [[3, 2, 1], [4], []]],
    [{ $limit: 2 }, [[1, 2], [4], []]],
    [{ $limit: 0 }, [[], [], []]],
    [{ $offset: 1 }, [[2, 3], [], []]],
    [{ $orderBy: { title: 'desc' }, $limit: 1, $offset: 1 }, [[2], [], []]],
    [{ $where: { price: { $gte: 20 } }, $limit: 1 }, [[2], [4], []]],
    [{ $where: { tags: { label: ['old', 'new'] } } }, [[1, 2], [], []]],
  ])('shapes a collection for each parent by %j', async (window, expected) => {
    const graph = EntityGraph.fetch(Author, { books: { ...window, tags: 'ref' } as any });
    const books = async (options) =>
      (await read(db.fork().repo(Author), options, graph)).map((author) => ids(author.books));
    expect(await books(byId)).toEqual(expected);
    expect(await books({ ...byId, limit: 1 })).toEqual(expected.slice(0, 1));
  });

  it('pages a many-to-many, and loads below the page only', async () => {
    const graph = EntityGraph.fetch(Tag, { books: { $orderBy: { price: 'desc' }, $limit: 1, author: { name: true } } });
    const [old] = await read(db.fork().repo(Tag), byId, graph);
    expect(old.books).toEqual([{ id: 2, version: 1, author: { id: 1, name: 'Ann', version: 1 } }]);
  });

  it('counts whole collections without loading them, at any depth', async () => {
    const graph = EntityGraph.fetch(Author, { $count: ['books', 'pupils'], books: { $limit: 1, $count: ['tags'] } });
    const authors = await read(db.fork().repo(Author), byId, graph);
    expect(authors[0]).toStrictEqual({
      id: 1,
      version: 1,
      books: [{ id: 1, version: 1, _count: { tags: 2 } }],
      _count: { books: 3, pupils: 1 },
    });
    expect(authors[2]._count).toEqual({ books: 0, pupils: 0 });
  });

  it('flushes first when a query for the members would', async () => {
    const { em, repo } = db.fork();
    em.create(Book, { title: 'F', price: 1, author: 4 });
    const [di] = await read(repo(Author), { where: 4 }, EntityGraph.fetch(Author, { $count: ['books'] }));
    expect(di._count.books).toBe(1);
  });
});

it('never puts a part into a managed collection', async () => {
  const { repo } = db.fork();
  const graph = EntityGraph.load(Author, { books: { $limit: 1 } });
  const ann = await graph.execute(() => repo(Author).findOne(1));
  await repo(Author).views.of(ann, graph);
  expect(ann.books.isInitialized()).toBe(false);

  await expect(repo(Author).findAll(graph)).rejects.toThrow(InvalidGraphError);
  await expect(repo(Author).loadGraph(ann, graph)).rejects.toThrow(/\$limit at "books" .*repository\.views/);
});

it('explains the plan and each statement', async () => {
  const graph = EntityGraph.fetch(Tag, {
    label: true,
    $count: ['books'],
    books: { $where: { publisher: null }, $limit: 1, publisher: 'ref' },
  });
  const explanation = db.fork().repo(Tag).explain(graph);
  expect(explanation.replace(/^select .*$/gm, 'SQL')).toBe(
    [
      'Tag',
      '  id, label, _count.books',
      '  books: Book[] $where $limit',
      '    id, version',
      '    publisher: Publisher ref',
      '',
      'Views are built from rows, by 3 statements:',
      ...['1. roots', '2. books', '3. count of books'].flatMap((title) => ['', title, 'SQL']),
    ].join('\n'),
  );
  const sent = await db.record(() => db.fork().repo(Tag).views.findAll({ filters: false }, graph));
  expect(explanation.match(/^select .*$/gm)).toEqual(sent.map((sql) => sql.replace(`'{1,2,3}'`, '$1')));
});
