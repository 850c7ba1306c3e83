import { EntityManager, ref } from '@mikro-orm/postgresql';
import { ClassSerializerInterceptor, Controller, Get, Param, Post } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude, Expose } from 'class-transformer';
import { map } from 'rxjs';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from './application.js';
import {
  Address,
  ANN,
  Author,
  BOB,
  Book,
  Country,
  FIRE,
  ICE,
  Publisher,
  RAIN,
  Review,
  Tag,
  Title,
  WithAuthor,
} from './library.js';

const library = useLibrary();
const BY_ID = { orderBy: { id: 'asc' } } as const;
const Detail = EntityGraph.fetch(Book, { title: true, author: true, reviews: { stars: true, critic: 'ref' } });

class Page<T> {
  @Exclude() readonly internal = 'internal';

  constructor(readonly items: T[]) {}

  @Expose()
  get size() {
    return this.items.length;
  }
}

class Sealed {
  readonly #content: unknown;

  constructor(content: unknown) {
    this.#content = content;
  }

  toJSON() {
    return { content: this.#content };
  }
}

/** What the handler of the last request returned, and what the interceptor outside ours got. */
let returned: any;
let passedOn: any;
let produce: (em: EntityManager, books: EntityGraphRepository<Book>) => unknown;

@Controller()
class Results {
  constructor(readonly em: EntityManager) {}

  async #run() {
    return (returned = await produce(this.em, this.em.getRepository(Book) as EntityGraphRepository<Book>));
  }

  @Get('title')
  @UseEntityGraph(Title)
  title() {
    return this.#run();
  }

  @Get('detail')
  @UseEntityGraph(Detail)
  detail() {
    return this.#run();
  }

  @Get('stacked')
  @UseEntityGraph(Title)
  @UseEntityGraph(EntityGraph.fetch(Author, { name: true }))
  @UseEntityGraph(EntityGraph.fetch(Country))
  stacked() {
    return this.#run();
  }

  @Get('named')
  @UseEntityGraph('Book.short')
  named() {
    return this.#run();
  }

  @Get('address')
  @UseEntityGraph(EntityGraph.fetch(Publisher, { address: { city: true } }))
  address() {
    return this.#run();
  }

  @Post('write')
  @UseEntityGraph(EntityGraph.fetch(Book, { price: true, shout: true, tags: true }))
  write() {
    return this.#run();
  }
}

@Controller('class')
@UseEntityGraph(Title)
@UseEntityGraph(EntityGraph.fetch(Author, { name: true }))
class Decorated {
  constructor(readonly em: EntityManager) {}

  @Get('own/:id')
  @UseEntityGraph(WithAuthor)
  own(@Param('id') id: string) {
    return this.inherited(id);
  }

  @Get(':id')
  async inherited(@Param('id') id: string) {
    return { book: await this.em.findOne(Book, +id), author: await this.em.findOne(Author, 2) };
  }
}

@Controller('subclass')
class Subclass extends Decorated {
  @Get('added/:id')
  added(@Param('id') id: string) {
    return this.em.findOne(Book, +id);
  }
}

const module = { graphs: { 'Book.short': Title } };
let app: Application;
let serializing: Application;

beforeAll(async () => {
  const spy = { intercept: (_: unknown, next: any) => next.handle().pipe(map((result) => (passedOn = result))) };
  const controllers = [Results, Decorated, Subclass];
  app = await library.start({ module, controllers, providers: [{ provide: APP_INTERCEPTOR, useValue: spy }] });
  const providers = [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }];
  serializing = await library.start({ module, controllers, providers });
});

function respond(path: string, handler: typeof produce, on = app) {
  produce = handler;
  return on.json(path);
}

describe('however the handler got its entities', () => {
  const ICE_IN_DETAIL = {
    ...ICE,
    author: { ...ANN, email: 'ann@example.com', blocked: false },
    reviews: [
      { id: 1, stars: 5, critic: { id: 2 } },
      { id: 2, stars: 1, critic: { id: 1 } },
      { id: 3, stars: 4, critic: { id: 2 } },
    ],
  };

  it.each<[string, typeof produce]>([
    ['the repository', (_, books) => books.findOneOrFail(1)],
    [
      'the repository, with another graph',
      (_, books) => books.findOneOrFail(1, EntityGraph.fetch(Book, { tags: true })),
    ],
    ['views', (_, books) => books.views.findOneOrFail(1)],
    ['em.find with no hints', (em) => em.findOneOrFail(Book, 1)],
    ['em.find with all relations', (em) => em.findOneOrFail(Book, 1, { populate: ['*'] })],
    ['em.find with few columns', (em) => em.findOneOrFail(Book, 1, { fields: ['price', 'reviews.book'] })],
    [
      'em.find with a part of a collection',
      (em) => em.findOneOrFail(Book, 1, { populate: ['reviews'], populateWhere: { reviews: { stars: 5 } } }),
    ],
    ['a query builder', (em) => em.createQueryBuilder(Book).select('id').where({ id: 1 }).getSingleResult()],
    ['a reference', (em) => em.getReference(Book, 1)],
    ['a Ref', (em) => ref(em.getReference(Book, 1))],
  ])('the response is the same: %s', async (_, handler) => {
    expect(await respond('/detail', handler)).toEqual(ICE_IN_DETAIL);
    expect(await respond('/detail', handler, serializing)).toEqual(ICE_IN_DETAIL);
  });

  it('takes as many statements for all rows as for one', async () => {
    const one = await library.db.record(() => respond('/detail', (em) => em.find(Book, 1)));
    const all = await library.db.record(() => respond('/detail', (em) => em.findAll(Book)));
    expect(all).toHaveLength(one.length);
  });

  it('reads nothing again that the repository has loaded', async () => {
    let inHandler: string[] = [];
    const all = await library.db.record(() =>
      respond('/detail', async (_, books) => {
        let found;
        inHandler = await library.db.record(async () => (found = await books.findAll()));
        return found;
      }),
    );
    expect(all).toEqual(inHandler);
  });
});

describe('entities are found', () => {
  it('in nested arrays and plain envelopes, which are not changed', async () => {
    const body = await respond('/title', async (em) => {
      const [ice, fire] = await em.findAll(Book, BY_ID);
      return Object.freeze({ pair: Object.freeze([[ice], null, 2]), deep: { fire, ice }, at: new Date(0), none: {} });
    });

    expect(body).toEqual({
      pair: [[ICE], null, 2],
      deep: { fire: FIRE, ice: ICE },
      at: new Date(0).toJSON(),
      none: {},
    });
    expect(returned.deep.fire).toBeInstanceOf(Book);
    expect(passedOn.none).toBe(returned.none);
  });

  it('in an envelope that keeps its class, and so its serialization rules', async () => {
    const handler: typeof produce = async (em) => new Page(await em.find(Book, 1));

    expect(await respond('/title', handler)).toEqual({ items: [ICE], internal: 'internal' });
    expect(passedOn).toBeInstanceOf(Page);
    expect(returned.items[0]).toBeInstanceOf(Book);
    expect(await respond('/title', handler, serializing)).toEqual({ items: [ICE], size: 1 });
  });

  it('behind the toJSON of an envelope with private fields', async () => {
    expect(await respond('/title', async (em) => new Sealed(await em.find(Book, 1)))).toEqual({ content: [ICE] });
    expect(passedOn).toBeInstanceOf(Sealed);
  });

  it('in a Map and a Set, which class-transformer would open', async () => {
    const handler: typeof produce = async (em) => {
      const ice = await em.findOneOrFail(Book, 1);
      return { map: new Map([['ice', ice]]), set: new Set([ice]) };
    };
    expect(await respond('/title', handler, serializing)).toEqual({ map: { ice: ICE }, set: [ICE] });
  });

  it('in a cursor, whose sort column the graph need not have', async () => {
    const options = { first: 2, orderBy: { price: 'desc' } } as const;
    const page = await respond('/title', (em) => em.findByCursor(Book, options));

    expect(page).toEqual({
      items: [RAIN, FIRE],
      totalCount: 3,
      startCursor: expect.any(String),
      endCursor: expect.any(String),
      hasPrevPage: false,
      hasNextPage: true,
    });
    expect(await respond('/title', (_, books) => books.views.findByCursor(options))).toEqual(page);
    const next = await respond('/title', (_, books) => books.findByCursor({ ...options, after: page.endCursor }));
    expect(next).toMatchObject({ items: [ICE], hasNextPage: false });
  });

  it('in an embeddable that stands by itself, which keeps its hidden properties to itself', async () => {
    const handler: typeof produce = async (em) =>
      (await em.findOneOrFail(Publisher, 1, { populate: ['address.country'] })).address;
    const address = { street: 'Quay 1', city: 'Bergen', country: { code: 'no' } };
    expect(await respond('/stacked', handler)).toEqual(address);
    expect(await respond('/stacked', handler, serializing)).toEqual(address);
  });

  it('in an empty cursor', async () => {
    const page = await respond('/title', (em) => em.findByCursor(Book, { where: { id: 0 }, first: 2, ...BY_ID }));
    expect(page).toEqual({
      items: [],
      totalCount: 0,
      startCursor: null,
      endCursor: null,
      hasPrevPage: false,
      hasNextPage: false,
    });
  });

  it('in collections, be they unloaded or cut short', async () => {
    const unloaded: typeof produce = async (em) => (await em.findAll(Author, BY_ID)).map(({ books }) => books);
    expect(await respond('/title', unloaded)).toEqual([[ICE, FIRE], [RAIN]]);

    const cutShort: typeof produce = async (em) =>
      (await em.findOneOrFail(Author, 1, { populate: ['books'], populateWhere: { books: { id: 2 } } })).books;
    expect(await respond('/title', cutShort)).toEqual([ICE, FIRE]);
  });
});

describe('which graph shapes an entity', () => {
  it('is the one stacked for it, or else its default graph', async () => {
    const handler: typeof produce = (em) =>
      Promise.all([em.findOne(Book, 1), em.findOne(Author, 2), em.findOne(Publisher, 1)]);
    expect(await respond('/stacked', handler)).toEqual([ICE, BOB, { id: 1, name: 'Fjord' }]);
  });

  it('can be given by name', async () => {
    expect(await respond('/named', (em) => em.findOne(Book, 1))).toEqual(ICE);
  });

  it("is the route's rather than the default graph", async () => {
    expect(await respond('/address', (em) => em.getRepository(Publisher).findOne(1))).toEqual({
      id: 1,
      address: { city: 'Bergen' },
    });
  });

  it("is the handler's rather than the controller's, for that entity alone", async () => {
    expect(await app.json('/class/1')).toEqual({ book: ICE, author: BOB });
    expect(await app.json('/class/own/1')).toEqual({ book: { ...ICE, author: ANN }, author: BOB });
  });

  it("is a base controller's too", async () => {
    expect(await app.json('/subclass/1')).toEqual({ book: ICE, author: BOB });
    expect(await app.json('/subclass/added/1')).toEqual(ICE);
  });

  it('is an error that names the path if there is none', async () => {
    produce = async (em) => ({ items: [1, { review: await em.findOne(Review, 1) }] });

    expect(await app.get('/title')).toMatchObject({ status: 500, body: { message: 'Internal server error' } });
    expect(app.errors.at(-1).message).toMatch(
      /^Results\.title: "items\[1]\.review" in the result is an entity, Review,/,
    );
  });
});

describe('what is no entity passes through', () => {
  it('views of another graph', async () => {
    expect(await respond('/detail', (_, books) => books.views.find(1, WithAuthor))).toEqual([{ ...ICE, author: ANN }]);
    expect(passedOn).toBe(returned);
  });

  it('a copy', async () => {
    const body = await respond('/detail', async (_, books) => books.copyGraph(await books.findOneOrFail(1), Title));
    expect(body).toEqual(ICE);
  });

  it('a copy with relations, with ClassSerializerInterceptor or without', async () => {
    const graph = EntityGraph.fetch(Book, {
      author: { name: true, token: true, password: true },
      tags: true,
      publisher: true,
    });
    const handler: typeof produce = async (_, books) => books.copyGraph(await books.findOneOrFail(1), graph);
    const body = await respond('/title', handler);

    expect(body).toMatchObject({ id: 1, author: ANN, tags: [{ id: 1 }, { id: 2 }] });
    expect(JSON.stringify(body)).not.toMatch(/secret|token/);
    expect(await respond('/title', handler, serializing)).toEqual(body);
  });

  it('an embeddable without entities, less its hidden properties', async () => {
    const handler = () => [Object.assign(new Address(), { city: 'Oslo', doorCode: 'secret', alarmCode: 'token' })];
    expect(await respond('/title', handler)).toEqual([{ city: 'Oslo' }]);
    expect(await respond('/title', handler, serializing)).toEqual([{ city: 'Oslo' }]);
  });

  it.each([[undefined], [null], ['text'], [0]])('%p', async (value) => {
    await respond('/title', () => value);
    expect(passedOn).toBe(value);
  });

  it('an object with a cycle', async () => {
    const loop = Object.defineProperty({} as any, 'toJSON', { value: () => ({ ok: true }) });
    loop.left = loop.right = loop;
    expect(await respond('/title', () => loop)).toEqual({ ok: true });
  });
});

describe('a route that writes', () => {
  it('shows new keys, and values as the database has them', async () => {
    produce = (em) => em.create(Book, { title: 'Snow', price: '1.239', author: 1, tags: [{ text: 'new' }] });

    expect((await app.send('POST', '/write')).body).toEqual({
      id: 100,
      version: 1,
      price: '1.24',
      shout: 'SNOW',
      tags: [{ id: 100, label: 'new' }],
    });
  });

  it('shows the new version', async () => {
    produce = async (em) => Object.assign(await em.findOneOrFail(Book, 2, { populate: ['shout'] }), { title: 'Ash' });
    expect((await app.send('POST', '/write')).body).toEqual({
      id: 2,
      version: 2,
      price: '20.00',
      shout: 'ASH',
      tags: [],
    });
  });

  it('shows an entity that it has removed', async () => {
    produce = async (em) => {
      const book = await em.findOneOrFail(Book, 2);
      em.remove(book);
      return book;
    };
    expect(await app.send('POST', '/write')).toMatchObject({ status: 201, body: { id: 2, price: '20.00', tags: [] } });
    expect(await library.db.sql('select from book where id = 2')).toHaveLength(0);
  });

  it('rolls back if its result cannot be shaped', async () => {
    produce = (em) => em.create(Tag, { text: 'lost' });

    expect((await app.send('POST', '/write')).status).toBe(500);
    expect(await library.db.sql(`select from tag where text = 'lost'`)).toHaveLength(0);
  });
});
