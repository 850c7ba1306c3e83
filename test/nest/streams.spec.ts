import { get, type IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { EntityManager } from '@mikro-orm/postgresql';
import { ClassSerializerInterceptor, Controller, Get, Header, Post, UseInterceptors } from '@nestjs/common';
import { Exclude } from 'class-transformer';
import { map } from 'rxjs';
import { EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, eventually, useLibrary } from './application.js';
import { ANN, BOB, Book, FIRE, ICE, RAIN, Title, WithAuthor } from './library.js';

const library = useLibrary();
const BY_ID = { orderBy: { id: 'asc' } } as const;
const ALL = [
  { ...ICE, author: ANN },
  { ...FIRE, author: ANN },
  { ...RAIN, author: BOB },
];

let produce: (em: EntityManager, books: EntityGraphRepository<Book>) => AsyncIterable<unknown>;

@Controller()
@UseInterceptors(ClassSerializerInterceptor)
@UseEntityGraph(WithAuthor)
class Streams {
  constructor(readonly em: EntityManager) {}

  @Get()
  get() {
    return produce(this.em, this.em.getRepository(Book) as EntityGraphRepository<Book>);
  }

  @Post()
  post() {
    return this.get();
  }

  @Get('csv')
  @Header('content-type', 'text/csv')
  csv() {
    return this.get();
  }

  @Get('none')
  @UseEntityGraph(Title, { transaction: false })
  none() {
    return this.get();
  }

  @Get('replaced')
  @UseInterceptors({ intercept: (_, next) => next.handle().pipe(map(() => 'replaced')) })
  replaced() {
    return this.get();
  }
}

/** A source that never ends, and tells how far it has been read. */
function endless() {
  const state = { produced: 0, closed: false };
  produce = async function* (em) {
    try {
      await em.count(Book);
      // The bound only keeps a fault from taking the machine's memory.
      while (state.produced < 200_000) yield { index: state.produced++, filler: 'x'.repeat(1000) };
    } finally {
      state.closed = true;
    }
  };
  return state;
}

const released = () => eventually(async () => expect(await library.openTransactions()).toBe(0));
const open = (url: string) => new Promise<IncomingMessage>((resolve, reject) => get(url, resolve).on('error', reject));

describe.each(['express', 'fastify'] as const)('an async iterable on %s', (platform) => {
  let app: Application;
  beforeAll(async () => {
    app = await library.start({ platform, controllers: [Streams] });
  });
  afterEach(released);

  it.each<[string, typeof produce]>([
    ['the repository', (_, books) => books.stream(BY_ID)],
    ['views', (_, books) => books.views.stream(BY_ID)],
    ['em.stream', (em) => em.stream(Book, BY_ID)],
    ['a Readable of objects', (_, books) => Readable.from(books.stream(BY_ID))],
    [
      'a generator',
      async function* (em) {
        for (const id of [1, 2, 3]) yield await em.findOneOrFail(Book, id);
      },
    ],
  ])('is a JSON array of views: %s', async (_, source) => {
    produce = source;
    const { status, headers, body } = await app.get('/');
    expect([status, headers.get('content-type'), body]).toEqual([200, 'application/json; charset=utf-8', ALL]);
  });

  it.each<[string, typeof produce]>([
    ['the repository', (_, books) => books.stream(BY_ID)],
    ['em.stream', (em) => em.stream(Book, BY_ID)],
  ])('is shaped in batches, with no statement for each item: %s', async (_, source) => {
    await library.db.sql(
      `insert into book (title, price, author_id) select n, 1, 1 + n % 2 from generate_series(1, 2000) n`,
    );
    produce = source;
    let body: any[] = [];
    const statements = await library.db.record(async () => (body = await app.json('/')));

    expect(body).toHaveLength(2003);
    expect(body.at(-1)).toEqual({ id: 2099, version: 1, title: '2000', author: ANN });
    expect(statements.length).toBeLessThan(100);
  });

  it.each<[string, typeof produce]>([
    ['the repository', (_, books) => books.stream(BY_ID)],
    ['em.stream', (em) => em.stream(Book, BY_ID)],
  ])('leaves nothing of the items in the identity map: %s', async (_, source) => {
    let managed: unknown[] | undefined;
    produce = async function* (em, books) {
      const last = Promise.withResolvers<void>();
      yield* source(em, books);
      yield { toJSON: () => last.resolve() };
      await last.promise;
      managed = em.getUnitOfWork().getIdentityMap().values();
    };
    expect(await app.json('/')).toEqual([...ALL, null]);
    expect(managed).toEqual([]);
  });

  it('is an empty array if it has no items', async () => {
    produce = (_, books) => books.stream({ where: { id: 0 } });
    expect(await app.json('/')).toEqual([]);
  });

  it('works without a transaction', async () => {
    produce = (_, books) => books.stream(BY_ID);
    expect(await app.json('/none')).toEqual([ICE, FIRE, RAIN]);
  });

  it('is sent as it stands if it yields text', async () => {
    produce = async function* (_, books) {
      for await (const { id, title } of books.stream(BY_ID)) yield `${id},${title}\n`;
    };
    const { headers, body } = await app.get('/csv');
    expect([headers.get('content-type'), body]).toEqual([
      expect.stringMatching(/^text\/csv/),
      '1,Ice\n2,Fire\n3,Rain\n',
    ]);
  });

  it('keeps what @Exclude() withholds of an envelope', async () => {
    class Row {
      @Exclude() secret = 'secret';
      _rank = 1;
      constructor(readonly book: Book) {}
    }
    produce = async function* (em) {
      yield new Row(await em.findOneOrFail(Book, 1));
    };
    expect(await app.json('/')).toEqual([{ book: ALL[0], _rank: 1 }]);
  });

  it('sends what it has while the source pauses, and keeps one snapshot to the end', async () => {
    const resumed = Promise.withResolvers<void>();
    produce = async function* (em) {
      yield await em.findOneOrFail(Book, 1);
      await resumed.promise;
      yield await em.findOneOrFail(Book, 3);
    };
    const response = await fetch(app.url);
    expect(await library.openTransactions()).toBe(1);
    await library.db.sql(`update author set name = 'changed'`);
    resumed.resolve();

    expect(await response.json()).toEqual([ALL[0], ALL[2]]);
  });

  it('is read no faster than the client reads, and is closed when the client leaves', async () => {
    const state = endless();
    const response = await open(app.url);
    let before;
    do {
      before = state.produced;
      await sleep(200);
    } while (state.produced !== before);
    expect(state).toEqual({ produced: before, closed: false });
    expect(before).toBeLessThan(50_000);
    expect(await library.openTransactions()).toBe(1);

    response.resume();
    await eventually(() => expect(state.produced).toBeGreaterThan(before));
    response.destroy();
    await eventually(() => expect(state.closed).toBe(true));
    expect(state.produced).toBeLessThan(200_000);
  });

  it('lets its transaction go when the client leaves before the first item', async () => {
    const started = Promise.withResolvers<void>();
    produce = async function* () {
      started.resolve();
      yield await new Promise(() => {});
    };
    const request = get(app.url).on('error', () => {});
    await started.promise;
    expect(await library.openTransactions()).toBe(1);

    request.destroy();
    await released();
    expect(app.errors).toEqual([]);
  });

  it.each([
    ['HEAD', '/'],
    ['GET', '/replaced'],
  ])('is closed if it is never sent: %s %s', async (method, path) => {
    const state = endless();
    expect((await app.send(method, path)).status).toBe(200);
    await eventually(() => expect(state.closed).toBe(true));
    expect(state.produced).toBeLessThan(50_000);
  });

  it('gets a proper status for an error before its first batch', async () => {
    produce = async function* (em) {
      yield await em.findOneOrFail(Book, 404);
    };
    expect(await app.get('/')).toMatchObject({ status: 404, body: { message: 'Book not found' } });
  });

  it('breaks the response off for a later error, and logs that', async () => {
    const resumed = Promise.withResolvers<void>();
    produce = async function* () {
      yield { first: true };
      await resumed.promise;
      throw new Error('failed late');
    };
    const response = await fetch(app.url);
    resumed.resolve();

    await expect(response.text()).rejects.toThrow('terminated');
    expect(app.errors.map(({ message }) => message)).toEqual(['failed late']);
  });

  it('is an error on a read-write route', async () => {
    produce = (_, books) => books.stream();
    expect((await app.send('POST', '/')).status).toBe(500);
    expect(app.errors.at(-1).message).toMatch(/^Streams\.post: it returns an async iterable.*readOnly: true/);
  });
});
