import { EntityRepository, wrap } from '@mikro-orm/postgresql';
import { configureEntityGraphs, EntityGraph, EntityGraphRepository, WithEntityGraph } from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const WithTags = EntityGraph.fetch(Book, { tags: { label: true } });
const WithPublisher = EntityGraph.fetch(Book, { publisher: { name: true } });
beforeAll(() =>
  configureEntityGraphs(db.orm, { graphs: { 'Book.tags': WithTags, 'Tag.label': EntityGraph.fetch(Tag, ['label']) } }),
);

class BookRepository extends EntityGraphRepository<any> {
  byDefault: any = EntityGraph.fetch(Book, { author: { name: true } });
  override defaultEntityGraph() {
    return this.byDefault;
  }
  findByTitle(title: string, graph?) {
    return this.findOne({ title }, graph);
  }
}

const books = (): any => new BookRepository(db.orm.em.fork(), Book);
const loaded = (book) =>
  ['author', 'publisher', 'tags'].filter(
    (name) => book[name] && (name === 'tags' ? book.tags : wrap(book[name])).isInitialized(),
  );

describe('the graph in force', () => {
  it.each([[undefined], [null], [EntityGraph.NOOP]])('is the default one for %p', async (nothing) => {
    expect(loaded(await books().findByTitle('A', nothing))).toEqual(['author']);
    expect(Object.keys(await books().views.findOne(1, {}, nothing))).toEqual(['id', 'version', 'author']);
  });

  it('is the argument, which replaces the others and narrows columns, even if it is empty', async () => {
    const book = await WithPublisher.execute(() => books().findByTitle('A', WithTags));
    expect([loaded(book), book.title]).toEqual([['tags'], undefined]);
    expect(loaded(await books().findByTitle('A', EntityGraph.load(Book)))).toEqual([]);
  });

  it('is the innermost scoped graph for the entity, which alone shapes views', async () => {
    const view = await WithTags.execute(() =>
      WithPublisher.execute(() => EntityGraph.load(Tag).execute(() => books().views.findOne(1))),
    );
    expect(Object.keys(view)).toEqual(['id', 'version', 'publisher']);
  });

  it('is asked for at each call', async () => {
    const repository = books();
    await repository.findByTitle('A');
    repository.byDefault = EntityGraph.named('Book.tags');
    expect(loaded(await repository.findByTitle('D'))).toEqual(['tags']);
  });

  it('is kept apart for calls that run at the same time, and stays with a stream that leaves its scope', async () => {
    const results = await Promise.all(
      [WithTags, WithPublisher].map((graph) => graph.execute(async () => (await db.sql('select'), books().findOne(1)))),
    );
    expect(results.map(loaded)).toEqual([
      ['author', 'tags'],
      ['author', 'publisher'],
    ]);
    expect(await Array.fromAsync(WithTags.execute(() => books().views.stream({ where: 4 })))).toEqual([
      { id: 4, version: 1, tags: [{ id: 3, label: 'odd' }] },
    ]);
  });

  it('can be named, with other semantics too', async () => {
    expect(await books().views.findOne(4, EntityGraph.named('Book.tags', 'load'))).toMatchObject({
      title: 'D',
      tags: [{ id: 3 }],
    });
    expect(books().getEntityGraph('Book.tags').equals(WithTags)).toBe(true);
    const fragment = EntityGraph.fetch(Book, { tags: EntityGraph.named('Tag.label') });
    expect(await books().views.findOne(4, fragment)).toEqual(await books().views.findOne(4, WithTags));
  });
});

describe('a graph that the caller did not pass', () => {
  it('drops no column and no foreign key', async () => {
    const book = await WithTags.execute(() => books().findOne(1));
    expect([book.title, book.author.password, book.publisher.id, book.author.profile.id]).toEqual([
      'A',
      'secret',
      1,
      1,
    ]);
  });

  it("adds to the call's own populate, and leaves its conditions", async () => {
    const options = { populate: ['publisher', 'tags'], populateWhere: { tags: { label: 'new' } } };
    const book = await WithTags.execute(() => books().findOne(1, options));
    expect([loaded(book), ids(book.tags)]).toEqual([['author', 'publisher', 'tags'], [2]]);
    const streamed = await WithTags.execute(() =>
      Array.fromAsync(books().stream({ where: { id: 1 }, populate: ['publisher'] })),
    );
    expect(streamed.map(loaded)).toEqual([['author', 'publisher', 'tags']]);
  });

  it('cannot take away with false', async () => {
    expect(loaded(await EntityGraph.load(Book, { author: false }).execute(() => books().findOne(1)))).toEqual([
      'author',
    ]);
  });

  it("does not change an entity's own toJSON", async () => {
    const json = async () => wrap(await db.fork().repo(Book).findOne(4)).toJSON();
    expect(await EntityGraph.load(Book, ['author']).execute(json)).toEqual(await json());
  });
});

it('sends the very statements of the base class when no graph is in force', async () => {
  const calls = (repository) => async () => {
    await repository.find({ price: { $gt: 10 } }, { populate: ['tags'] });
    await repository.findByCursor({ first: 1, orderBy: { id: 'asc' } });
    await Array.fromAsync(repository.stream());
  };
  const plain = await db.record(calls(new EntityRepository(db.orm.em.fork(), Book)));
  const ours = await EntityGraph.load(Author).execute(() => db.record(calls(db.fork().repo(Book))));
  expect(ours.sort()).toEqual(plain.sort());
});

describe('a finder that the repository overrides', () => {
  const ofAnn = (where) => ({ $and: [where ?? {}, { author: 1 }] });
  const restricted = (Base: any) =>
    class extends Base {
      find(where, ...rest) {
        return super.find(ofAnn(where), ...rest);
      }
      async *stream(options?, ...rest) {
        const isOptions = !(options instanceof EntityGraph);
        yield* super.stream({ ...(isOptions && options), where: ofAnn({}) }, ...(isOptions ? rest : [options]));
      }
    };
  class ByQueryBuilder extends EntityRepository<any> {
    override find(where): any {
      return this.qb().where(ofAnn(where)).orderBy({ id: 'asc' }).getResult();
    }
    override stream(): any {
      return this.qb().where(ofAnn({})).stream();
    }
  }

  describe.each([
    ['above the mixin', restricted(EntityGraphRepository)],
    ['below the mixin', WithEntityGraph(restricted(EntityRepository) as any)],
    ['below the mixin, by a query builder', WithEntityGraph(ByQueryBuilder)],
  ])('%s', (_, Repository: any) => {
    const repository = () => new Repository(db.orm.em.fork(), Book);
    const tags = (found) => found.toSorted((a, b) => a.id - b.id).map((book) => ids(book.tags));

    it('runs for entities and for views', async () => {
      for (const finders of [repository(), repository().views]) {
        expect(tags(await finders.find({}, WithTags))).toEqual([[1, 2], [1], []]);
        expect(tags(await Array.fromAsync(finders.stream(WithTags)))).toEqual([[1, 2], [1], []]);
        expect(await finders.findAll(WithTags)).toHaveLength(4);
      }
      expect(repository().explain(WithTags)).toMatch(
        /For find, stream, views are built from entities, because \w* overrides/,
      );
    });
  });

  it('below the mixin still ends in the graph, with no statement of its own', async () => {
    const repository: any = new (WithEntityGraph(restricted(EntityRepository) as any) as any)(db.orm.em.fork(), Book);
    let found;
    expect(await db.record(async () => (found = await repository.find({}, WithTags)))).toHaveLength(2);
    expect(found[0].title).toBeUndefined();
  });
});
