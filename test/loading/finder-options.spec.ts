import { jest } from '@jest/globals';
import { LockMode, NotFoundError, OptimisticLockError, raw, wrap } from '@mikro-orm/postgresql';
import { EntityGraph, InvalidOptionsError } from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const graph = EntityGraph.fetch(Book, { title: true, author: { name: true }, tags: { label: true } });

describe.each([
  ['entities', (repository) => repository],
  ['views', (repository) => repository.views],
])('finders of %s', (kind, findersOf) => {
  const books = (em = db.fork().em) => findersOf(em.getRepository(Book));

  it.each([
    [{}, {}],
    [[4, 1], { orderBy: { id: 'desc' } }],
    [{ author: { name: 'Ann' } }, { orderBy: { price: 'desc' }, limit: 2 }],
    [{ tags: { label: { $in: ['old', 'new', 'odd'] } } }, { orderBy: { id: 'asc' } }],
    [{ tags: { label: { $ne: 'x' } } }, { orderBy: { id: 'asc' }, limit: 2, offset: 1 }],
    [{ tags: { $none: {} } }, {}],
    [{}, { orderBy: [{ author: { name: 'desc' } }, { title: 'desc' }], offset: 1 }],
    [{}, { orderBy: [{ tags: { label: 'desc' } }, { id: 'asc' }] }],
    [{ $or: [{ price: { $gt: 25.5 } }, { publisher: null }] }, { orderBy: { title: 'asc' } }],
    [{}, { unionWhere: [{ price: 10 }, { title: 'D' }], orderBy: { id: 'asc' } }],
    [{ price: { $lt: 3_000_000_000 } }, { filters: false, orderBy: { id: 'asc' }, comments: ['a note'] }],
  ])('find the roots of a plain find for %j, %j', async (where, options) => {
    const [expected, total] = await db.fork().em.findAndCount(Book, where, options);
    const [found, count] = await books().findAndCount(where, options, graph);
    expect([ids(found), count]).toEqual([ids(expected), total]);
    expect(expected.length).toBeGreaterThan(0);
  });

  it('take raw fragments', async () => {
    const where = { [raw((alias) => `lower(${alias}.title) || ?`, ['!'])]: { $in: ['a!', 'd!'] } };
    const orderBy = { [raw((alias) => `abs(${alias}.price - ?)`, [35])]: 'asc' };
    expect(ids(await books().find(where, { orderBy }, graph))).toEqual([4, 1]);
  });

  it('do not cut a collection to the condition on it', async () => {
    const [book] = await books().find({ tags: { label: 'new' } }, graph);
    expect(ids(book.tags)).toEqual([1, 2]);
  });

  it('page in the database', async () => {
    const [statement] = await db.record(() => books().findAll({ limit: 2, offset: 1 }, graph));
    expect(statement).toMatch(/limit 2 offset '1'/);
  });

  it('use a kept query again with other values', async () => {
    const tags = findersOf(db.fork().repo(Tag));
    const label = EntityGraph.fetch(Tag, ['label']);
    const found = [];
    for (const where of [
      { id: 2, label: 'new' },
      { id: 1, label: 'old' },
      { id: 1, label: 'new' },
      3,
      '2',
      { label: '1', id: 1 },
    ]) {
      found.push((await tags.findOne(where, label))?.label);
    }
    expect(found).toEqual(['new', 'old', undefined, 'odd', 'new', undefined]);
  });

  it.each([[{ price: 'desc' }], [{ author: { name: 'desc' }, id: 'asc' }], [{ author: 'asc', id: 'desc' }]])(
    'page by cursor in both directions, by %j, which the graph need not have',
    async (orderBy) => {
      const page = async (options) => {
        const plain = await db.fork().em.findByCursor(Book, { ...options, orderBy, populate: ['author'] });
        const ours = await books().findByCursor({ ...options, orderBy }, EntityGraph.fetch(Book, { tags: 'ref' }));
        const summary = ({ items, totalCount, startCursor, endCursor, hasPrevPage, hasNextPage }) => [
          ids(items),
          totalCount,
          startCursor,
          endCursor,
          hasPrevPage,
          hasNextPage,
        ];
        expect(summary(ours)).toEqual(summary(plain));
        return ours;
      };
      const first = await page({ first: 2 });
      const second = await page({ first: 2, after: first.endCursor, includeCount: false });
      expect(ids((await page({ last: 2, before: second.startCursor })).items)).toEqual(ids(first.items));
      expect((await page({ first: 2, after: second.endCursor })).items).toEqual([]);
      await page({ last: 3 });
    },
  );

  it('fail as MikroORM does', async () => {
    await expect(books().findOneOrFail(99, graph)).rejects.toThrow(NotFoundError);
    await expect(books().findOneOrFail({ author: 1 }, { strict: true }, graph)).rejects.toThrow(/Wrong number of Book/);
    const failHandler = (name, where) => new RangeError(`${name} ${where}`);
    await expect(books().findOneOrFail(99, { failHandler }, graph)).rejects.toThrow(new RangeError('Book 99'));
    await expect(findersOf(db.fork().repo(Tag)).findOne({}, EntityGraph.load(Tag))).rejects.toThrow(/empty 'where'/);
    await expect(books().findByCursor({ first: 1 }, graph)).rejects.toThrow(/orderBy/);
    await expect(books().find({ price: 'many' }, graph)).rejects.toMatchObject({
      name: 'DriverException',
      code: '22P02',
    });
  });

  it('lock the roots and nothing else', async () => {
    const isLocked = (table, key) =>
      db.sql(`select from ${table} where id = ${key} for update nowait`).then(
        () => false,
        () => true,
      );
    await db.fork().em.transactional(async (em) => {
      await books(em).findOne(1, { lockMode: LockMode.PESSIMISTIC_WRITE, filters: false }, graph);
      expect([await isLocked('book', 1), await isLocked('book', 2), await isLocked('author', 1)]).toEqual([
        true,
        false,
        false,
      ]);
    });
    await expect(books().find({}, { lockMode: LockMode.PESSIMISTIC_WRITE }, graph)).rejects.toThrow(
      /transaction is required/,
    );
    const optimistic = (lockVersion) => books().findOne(1, { lockMode: LockMode.OPTIMISTIC, lockVersion }, graph);
    await expect(optimistic(2)).rejects.toThrow(OptimisticLockError);
    expect((await optimistic(1)).title).toBe('A');
  });

  it('read another schema at every level', async () => {
    const tables = ['author', 'book', 'tag', 'book_tags', 'publisher', 'profile'];
    await db.sql(`drop schema if exists ${kind} cascade; create schema ${kind};
      ${tables.map((table) => `create table ${kind}.${table} as table ${table};`).join('')}
      update ${kind}.tag set label = 'other'; update ${kind}.author set name = 'Other'`);
    const names = ({ author, tags }) => [author.name, tags[0].label];
    expect(names(await books().findOne(1, { schema: kind }, graph))).toEqual(['Other', 'other']);
    expect(names(await books(db.orm.em.fork({ schema: kind })).findOne(1, graph))).toEqual(['Other', 'other']);
    expect(names(await books().findOne(1, graph))).toEqual(['Ann', 'old']);
  });

  it('flush first when a MikroORM query would', async () => {
    const { em } = db.fork();
    em.create(Book, { title: 'F', price: 1, author: 2 });
    expect(await books(em).find({ title: 'F' }, { flushMode: 'commit' }, graph)).toEqual([]);
    expect(await books(em).find({ title: 'F' }, graph)).toHaveLength(1);
  });

  it('log every statement with the options of the call', async () => {
    const logQuery = jest.spyOn(db.orm.config.getLogger(), 'logQuery');
    await books().findAll({ logging: { label: 'mine' }, loggerContext: { request: 7 } }, graph);
    const logged = logQuery.mock.calls.map(([context]: any) => [context.label, context.request, context.results]);
    logQuery.mockRestore();
    expect(logged).toEqual([
      ['mine', 7, 4],
      ['mine', 7, 4],
    ]);
  });

  it('stop for a signal', async () => {
    await expect(books().findAll({ signal: AbortSignal.abort(new RangeError('stop')) }, graph)).rejects.toThrow('stop');
  });

  it.each(['fields', 'exclude', 'populateWhere', 'populateHints', 'strategy', 'cache'])('refuse %s', async (name) => {
    const refusal = books().find({}, { [name]: name === 'cache' ? 50 : ['title'] }, graph);
    await expect(refusal).rejects.toThrow(InvalidOptionsError);
    await expect(refusal).rejects.toThrow(`the option "${name}" cannot be combined with a graph`);
  });

  it('stream each root once and whole, with no order, inside a transaction too', async () => {
    const read = async (em) => {
      const options = { where: { tags: { label: { $ne: 'x' } } }, chunkSize: 2 };
      const found: any[] = await Array.fromAsync(books(em).stream(options, graph));
      return Object.fromEntries(found.map((book, index) => [`${book.id}`, [ids(book.tags), index < 3]]));
    };
    const expected = { 1: [[1, 2], true], 2: [[1], true], 4: [[3], true] };
    expect(await read(db.fork().em)).toEqual(expected);
    expect(await db.fork().em.transactional(read)).toEqual(expected);
    await expect(Array.fromAsync(books().stream({ chunkSize: 0 }, graph))).rejects.toThrow(InvalidOptionsError);
  });

  it('free the connection when the reader of a stream stops early or fails', async () => {
    const pool = await db.orm.em.getConnection().getNativeClient();
    for await (const book of books().stream({ chunkSize: 1 }, graph)) {
      expect([book.author.name, pool.totalCount - pool.idleCount]).toEqual([expect.any(String), 1]);
      break;
    }
    await expect(Array.fromAsync(books().stream({ where: { price: 'many' } }, graph))).rejects.toThrow(/integer/);
    expect(pool.totalCount - pool.idleCount).toBe(0);
    expect(
      await db.sql(`select from pg_stat_activity where datname = current_database() and state like 'idle in%'`),
    ).toEqual([]);
  });

  it('leave the identity map alone with disableIdentityMap', async () => {
    const { em } = db.fork();
    expect((await books(em).findOne(1, { disableIdentityMap: true }, graph)).author.name).toBe('Ann');
    expect(em.getUnitOfWork().getIdentityMap().values()).toEqual([]);
  });
});

it('gives managed entities from find, and detached ones from stream', async () => {
  const { em, repo } = db.fork();
  await Array.fromAsync(repo(Book).stream(graph));
  expect(em.getUnitOfWork().getIdentityMap().values()).toEqual([]);
  expect(await repo(Book).findOne(1, graph)).toBe(em.getReference(Book, 1));
});

it("replaces the call's populate with a graph argument", async () => {
  const ann = await db
    .fork()
    .repo(Author)
    .findOne(1, { populate: ['books'] }, EntityGraph.load(Author, ['profile']));
  expect([ann.books.isInitialized(), wrap(ann.profile).isInitialized()]).toEqual([false, true]);
});
