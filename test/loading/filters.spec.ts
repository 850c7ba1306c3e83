import { EntityGraph } from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const byId = { orderBy: { id: 'asc' } };

describe.each([
  ['views', (repo, options, graph) => repo.views.findAll({ ...byId, ...options }, graph)],
  [
    'entities',
    async (repo, options, graph) => repo.views.of(await repo.findAll({ ...byId, ...options }, graph), options, graph),
  ],
])('filters on %s', (_, read) => {
  it.each([[{}], [{ title: true }], [{ author: true }], [{ author: 'ref' }], [{ publisher: true, tags: true }]])(
    'leave the roots of a plain find, whatever the graph: %j',
    async (spec) => {
      const { em, repo } = db.fork();
      expect(ids(await db.fork().em.find(Book, {}, byId))).toEqual([1, 2, 3, 4]);
      expect(ids(await read(repo(Book), {}, EntityGraph.fetch(Book, spec as any)))).toEqual([1, 2, 3, 4]);
      expect(await em.count(Book)).toBe(4);
    },
  );

  it.each([[true], ['ref']])('null a hidden target under %j', async (value) => {
    const views = await read(db.fork().repo(Book), {}, EntityGraph.fetch(Book, { publisher: value as any }));
    expect(views.map(({ publisher }) => publisher?.id ?? publisher)).toEqual([1, null, null, 1]);
  });

  it('apply to members and counts as a plain find would', async () => {
    const [tag] = await read(db.fork().repo(Tag), {}, EntityGraph.fetch(Tag, { books: 'ref' }));
    expect(tag.books).toEqual([{ id: 1 }, { id: 2 }]);
    const [counted] = await db
      .fork()
      .repo(Tag)
      .views.findAll(byId, EntityGraph.fetch(Tag, { $count: ['books'] }));
    expect(counted).toEqual({ id: 1, _count: { books: 2 } });
  });

  it('are those of each call, whatever an earlier one saw', async () => {
    const { repo } = db.fork();
    const graph = EntityGraph.fetch(Author, { pupils: {}, books: { publisher: { name: true } } });
    const seen = async (options) => {
      const [ann] = await read(repo(Author), options, graph);
      return [ids(ann.pupils), ann.books[1].publisher];
    };
    expect(await seen({})).toEqual([[2], null]);
    expect(await seen({ filters: false })).toEqual([[2, 3], { id: 2, name: 'Gone' }]);
    expect(await seen({})).toEqual([[2], null]);
  });

  it('read their parameters at each call', async () => {
    const { em, repo } = db.fork();
    em.addFilter({ name: 'cheap', entity: Book, cond: ({ most }) => ({ price: { $lte: most } }) });
    const books = async (most) => {
      em.setFilterParams('cheap', { most });
      return ids((await read(repo(Author), {}, EntityGraph.fetch(Author, { books: {} })))[0].books);
    };
    expect([await books(20), await books(10), await books(30)]).toEqual([[1, 2], [1], [1, 2, 3]]);
  });
});

it('does not write the null that stands for a hidden target', async () => {
  const { em, repo } = db.fork();
  await em.findOne(Book, 2, { filters: false, populate: ['publisher'] });
  const book = await repo(Book).findOne(2, EntityGraph.load(Book, ['publisher']));
  expect(book.publisher).toBeNull();
  book.title = 'changed';
  await em.flush();
  expect(await db.sql('select title, publisher_id from book where id = 2')).toEqual([
    { title: 'changed', publisher_id: 2 },
  ]);
});

it('keeps the columns of a hidden target out of the cursors of views', async () => {
  const options = { first: 3, orderBy: { publisher: { name: 'asc' }, id: 'asc' } };
  const plain = await db.fork().em.findByCursor(Book, { ...options, populate: ['publisher'] });
  const { views } = db.fork().repo(Book);
  const graph = EntityGraph.fetch(Book, ['title']);
  const page = await views.findByCursor(options, graph);
  expect([ids(page.items), page.endCursor]).toEqual([[1, 4, 2], plain.endCursor]);
  expect(ids((await views.findByCursor({ ...options, after: page.endCursor }, graph)).items)).toEqual([3]);
});

describe('row-level security', () => {
  const role = `entity_graph_reader_${process.pid}_${Date.now()}`;
  beforeAll(() =>
    db.sql(`
      create role ${role};
      grant select on all tables in schema public to ${role};
      alter table publisher enable row level security;
      alter table tag enable row level security;
      create policy own on publisher using (id = current_setting('app.own')::int);
      create policy own on tag using (id = current_setting('app.own')::int);
    `),
  );
  afterAll(() => db.sql(`drop owned by ${role}; drop role ${role}`));

  it('applies at every level, to references and streams too, with the session of each call', async () => {
    const graph = EntityGraph.fetch(Book, { publisher: 'ref', tags: 'ref' });
    for (const [own, publisher] of [
      [1, { id: 1 }],
      [2, null],
    ] as const) {
      const books = () =>
        db.orm.em.fork({ session: { role, variables: { 'app.own': own } } }).getRepository(Book) as any;
      const options = { filters: false };
      const expected = { id: 1, version: 1, publisher, tags: [{ id: own }] };
      expect(await books().views.findOne(1, options, graph)).toEqual(expected);
      expect(await Array.fromAsync(books().views.stream({ where: 1, ...options }, graph))).toEqual([expected]);
      const entities = books();
      expect(await entities.views.of(await entities.findOne(1, options, graph), options, graph)).toEqual(expected);
    }
  });
});
