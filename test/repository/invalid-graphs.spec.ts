import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineEntity, MikroORM, p } from '@mikro-orm/postgresql';
import {
  configureEntityGraphs,
  EntityGraph,
  InvalidGraphError,
  InvalidOptionsError,
  LimitExceededError,
  NamedEntityGraph,
} from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const load = (spec) => EntityGraph.load(Book, spec);

async function failure(work: () => unknown) {
  let error;
  const statements = await db.record(
    async () =>
      (error = await Promise.try(work).then(
        () => undefined,
        (reason) => reason,
      )),
  );
  expect(statements).toEqual([]);
  return error;
}

it.each([
  [['author.boks'], 'Book has no attribute "author.boks". Did you mean "author.books"?'],
  [{ tags: { constructor: true } }, 'Book has no attribute "tags.constructor". Tag has id, label, books.'],
  [{ title: { length: true } }, `Book's "title" is a plain column, so it cannot have a subgraph. Use true.`],
  [{ title: 'ref' }, `Book's "title" is not a relation, so it cannot be 'ref'. Use true.`],
  [{ version: false }, `Book's "version" is the version, which is always loaded. To withhold it, map it as hidden.`],
  [{ author: EntityGraph.load(Tag) }, `Book's "author" holds Author, but has a graph of Tag.`],
  [{ author: { $subtypes: [EntityGraph.load(Tag)] } }, `Tag is not a subtype of what Book's "author" holds.`],
  [{ author: { $recursive: 2 } }, `$recursive needs a relation to Book, but Book's "author" holds Author.`],
  [{ author: { $limit: 2 } }, `$limit belongs on a collection, and Book's "author" is none.`],
  [{ $where: { id: 1 } }, `$where belongs on a collection, and the root is none.`],
  [{ $count: ['author'] }, `$count needs a collection, and Book's "author" is none.`],
  [
    { tags: { $where: { $or: [{ lable: 'x' }] } } },
    `$where names "lable", which Tag does not have. Did you mean "label"?`,
  ],
  [{ tags: { $orderBy: { books: { id: 'asc' } } } }, `$orderBy cannot go through the collection "books".`],
  [{ tags: EntityGraph.named('Tags') }, `there is no named graph "Tags".`],
])('refuses %j before any statement', async (spec, message) => {
  const error = await failure(() => db.fork().repo(Book).views.findAll(load(spec)));
  expect(error).toBeInstanceOf(InvalidGraphError);
  expect(error.message).toMatch(/^EntityGraphRepository\.views\.findAll: /);
  expect(error.message).toContain(message);
});

it.each([
  [(books) => books.find({}, EntityGraph.load(Tag)), 'the graph is of Tag, but one of Book is needed'],
  [(books) => books.find({}, load([]), load([])), 'it takes one graph, but got two'],
  [(books) => books.find({}, load([]), { limit: 1 }), 'the graph must be the last argument'],
  [(books) => books.find({}, 'Book.detail'), `Pass EntityGraph.named('Book.detail')`],
  [(books) => Array.fromAsync(books.stream(EntityGraph.load(Tag))), 'the graph is of Tag'],
  [(books) => books.loadGraph({ id: 1 }, load([])), 'it takes entities of Book, but got { id: 1 }'],
  [(books) => books.views.of(books.getEntityManager().getReference(Tag, 1)), 'but got an entity of Tag'],
  [(books) => books.createGraph({}), 'the last argument must be a graph'],
  [(books) => books.getEntityGraph('nothing'), 'there is no named graph "nothing"'],
])('refuses a wrong call (%#)', async (call, message) => {
  const error = await failure(() => call(db.fork().repo(Book)));
  expect([error.code, error.message]).toEqual(['INVALID_GRAPH', expect.stringContaining(message)]);
});

it('refuses a graph past limits.maxDepth, or one that unfolds without end', async () => {
  const authors = db.fork().repo(Author);
  const deep = await failure(() => authors.findAll(EntityGraph.fetch(Author, { mentor: { $recursive: 33 } })));
  expect([deep.constructor, deep.limit]).toEqual([LimitExceededError, 'maxDepth']);
  const wide = EntityGraph.fetch(Author, { mentor: { $recursive: 15 }, pupils: { $recursive: 15 } });
  expect((await failure(() => authors.findAll(wide))).message).toContain('Lower $recursive');
});

describe('configureEntityGraphs', () => {
  @NamedEntityGraph(['name'])
  @NamedEntityGraph('Shop.broken', ['nam'] as any)
  @Entity()
  class Shop {
    @PrimaryKey() id!: number;
    @Property() name!: string;
  }
  const Mended = { 'Shop.broken': EntityGraph.load(Shop) };
  const ormOf = (...entities) => new MikroORM(db.config({ entities }));

  it("checks decorators' graphs, which a registered one of the same name overrides", () => {
    expect(() => configureEntityGraphs(ormOf(Shop))).toThrow(
      '@NamedEntityGraph on Shop, graph "Shop.broken": Shop has no attribute "nam". Did you mean "name"?',
    );
    expect(() => configureEntityGraphs(ormOf(Shop), { graphs: Mended })).not.toThrow();
  });

  it('refuses any other duplicate name', () => {
    @NamedEntityGraph('Shop')
    @Entity()
    class Stall {
      @PrimaryKey() id!: number;
    }
    expect(() => configureEntityGraphs(ormOf(Shop, Stall), { graphs: Mended })).toThrow(
      /the graph name "Shop" is taken by @NamedEntityGraph on/,
    );

    const orm = ormOf(Shop);
    configureEntityGraphs(orm, { graphs: Mended });
    expect(() => configureEntityGraphs(orm, { graphs: { 'Shop.broken': EntityGraph.fetch(Shop) } })).toThrow(
      /is taken/,
    );
  });

  it('refuses a graph of an entity that the ORM does not have, and named graphs that contain each other', () => {
    const Stranger = defineEntity({ name: 'Shop', properties: { id: p.integer().primary() } });
    expect(() => configureEntityGraphs(ormOf(Shop), { graphs: { ...Mended, x: EntityGraph.load(Stranger) } })).toThrow(
      'Shop is not an entity of this MikroORM instance',
    );
    const graphs = { mentors: EntityGraph.load(Author, { mentor: EntityGraph.named('mentors') }) };
    expect(() => configureEntityGraphs(ormOf(...bookshop.entities), { graphs })).toThrow(/contain each other/);
  });

  it.each([[{ limits: { maxDept: 1 } }], [{ limits: { maxObjects: 0 } }], [{ preparedStatements: 'no' }]])(
    'refuses %j',
    (settings) => {
      expect(() => configureEntityGraphs(db.orm, settings as any)).toThrow(InvalidOptionsError);
    },
  );
});
