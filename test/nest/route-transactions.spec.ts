import { EntityManager, IsolationLevel, TransactionPropagation } from '@mikro-orm/postgresql';
import {
  Body,
  type CallHandler,
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  type NestInterceptor,
  Post,
  Req,
  Res,
  Sse,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { concat, from, lastValueFrom, map, Subject, takeUntil } from 'rxjs';
import {
  EntityGraph,
  ReadOnlyTransactionError,
  Transactional,
  Transactions,
  UseEntityGraph,
} from 'nestjs-entity-graph';
import { type Application, eventually, useLibrary } from './application.js';
import { Author, Book, FIRE, ICE, Tag, Title } from './library.js';

const library = useLibrary();
const { REQUIRES_NEW } = TransactionPropagation;
const newTags = async () => (await library.db.sql('select text from tag where id >= 100')).map(({ text }) => text);
const conflict = (em: EntityManager) => em.execute(`do $$ begin raise exception using errcode = '40001'; end $$`);

async function modeOf(em: EntityManager) {
  if (!em.isInTransaction()) return 'none';
  const [{ level, only }] = await em.execute(
    `select current_setting('transaction_isolation') as level, current_setting('transaction_read_only') as "only"`,
  );
  return `${level}, ${only === 'on' ? 'read-only' : 'read-write'}`;
}

async function transactionsOf(work: () => Promise<unknown>) {
  const start = library.db.statements.length;
  await work();
  return library.db.statements.slice(start).filter((statement) => /^(begin|start transaction)/i.test(statement)).length;
}

describe('the options of the transaction', () => {
  @Injectable()
  class OuterTransaction implements NestInterceptor {
    constructor(readonly transactions: Transactions) {}

    intercept(_: ExecutionContext, next: CallHandler) {
      return from(this.transactions.run(() => lastValueFrom(next.handle())));
    }
  }

  @Controller()
  class Modes {
    constructor(readonly em: EntityManager) {}

    @Get('default') @UseEntityGraph() get() {
      return modeOf(this.em);
    }
    @Post('default') @UseEntityGraph() post() {
      return modeOf(this.em);
    }
    @Post('search') @UseEntityGraph({ transaction: { readOnly: true } }) search() {
      return modeOf(this.em);
    }
    @Get('writable') @UseEntityGraph({ transaction: { readOnly: false } }) writable() {
      return modeOf(this.em);
    }
    @Get('none') @UseEntityGraph(Title, { transaction: false }) none() {
      return modeOf(this.em);
    }
    @Get('alone') @Transactional() alone() {
      return modeOf(this.em);
    }
    @Get('inside') @UseInterceptors(OuterTransaction) @UseEntityGraph() inside() {
      return modeOf(this.em);
    }
    @Post('above')
    @Transactional({ propagation: REQUIRES_NEW, isolationLevel: 'serializable' })
    @UseEntityGraph()
    above() {
      return modeOf(this.em);
    }
    @UseEntityGraph()
    @Transactional({ propagation: REQUIRES_NEW, isolationLevel: 'serializable' })
    @Post('below')
    below() {
      return modeOf(this.em);
    }
  }

  @Transactional({ propagation: REQUIRES_NEW, isolationLevel: IsolationLevel.SERIALIZABLE })
  @Controller('class')
  class ClassModes {
    constructor(readonly em: EntityManager) {}

    @Get() @UseEntityGraph() get() {
      return modeOf(this.em);
    }
    @Post('own') @UseEntityGraph() @Transactional() own() {
      return modeOf(this.em);
    }
    @Get('none') @UseEntityGraph({ transaction: false }) none() {
      return modeOf(this.em);
    }
  }

  const controllers = [Modes, ClassModes];
  let app: Application;
  beforeAll(async () => {
    app = await library.start({ controllers });
  });

  it.each([
    ['GET', '/default', 'repeatable read, read-only'],
    ['POST', '/default', 'read committed, read-write'],
    ['POST', '/search', 'repeatable read, read-only'],
    ['GET', '/writable', 'repeatable read, read-write'],
    ['GET', '/none', 'none'],
    ['GET', '/alone', 'read committed, read-write'],
    ['GET', '/inside', 'read committed, read-write'],
    ['POST', '/above', 'serializable, read-write'],
    ['POST', '/below', 'serializable, read-write'],
    ['GET', '/class', 'serializable, read-only'],
    ['POST', '/class/own', 'read committed, read-write'],
    ['GET', '/class/none', 'none'],
  ])('%s %s: %s', async (method, path, mode) => {
    const opened = await transactionsOf(async () => expect((await app.send(method, path)).body).toBe(mode));
    expect(opened).toBe(mode === 'none' ? 0 : 1);
  });

  it("takes the module's defaults, under the route's options", async () => {
    const transaction = { isolationLevel: IsolationLevel.READ_COMMITTED, replica: true } as const;
    const other = await library.start({ controllers, module: { transaction } });

    expect(await other.json('/default')).toBe('read committed, read-only');
    expect((await other.send('POST', '/above')).body).toBe('serializable, read-write');
    expect(await app.json('/default')).toBe('repeatable read, read-only');
  });

  it('is off for routes that do not ask for one if the module says so', async () => {
    const other = await library.start({ controllers, module: { transaction: false } });

    expect(await other.json('/default')).toBe('none');
    expect(await other.json('/class')).toBe('serializable, read-only');
    expect(await other.json('/alone')).toBe('read committed, read-write');
  });
});

it('opens one transaction each time that an interceptor of the class or the handler subscribes', async () => {
  const twice: NestInterceptor = { intercept: (_, next) => concat(next.handle(), next.handle()) };
  @Controller()
  @UseEntityGraph(Title, { transaction: { propagation: REQUIRES_NEW } })
  @UseInterceptors(twice)
  class Repeated {
    constructor(readonly em: EntityManager) {}

    @Get('class')
    @UseInterceptors(twice)
    inherited() {
      return this.em.findOne(Book, 1);
    }

    @Get('own')
    @UseInterceptors(twice)
    @UseEntityGraph(Title)
    own() {
      return this.inherited();
    }
  }
  const app = await library.start({ controllers: [Repeated] });

  for (const path of ['/class', '/own']) {
    expect(await transactionsOf(async () => expect(await app.json(path)).toEqual(ICE))).toBe(4);
  }
});

it('shows a GET one snapshot while another connection commits between its statements', async () => {
  const Reviewed = EntityGraph.fetch(Book, { title: true, reviews: { stars: true } });
  @Controller()
  class Books {
    constructor(readonly em: EntityManager) {}

    @Get('snapshot')
    @UseEntityGraph(Reviewed)
    async snapshot() {
      const book = await this.em.findOneOrFail(Book, 3);
      await library.db.sql('update review set stars = stars + 1');
      return book;
    }

    @Get('committed')
    @UseEntityGraph(Reviewed, { transaction: { isolationLevel: IsolationLevel.READ_COMMITTED } })
    committed() {
      return this.snapshot();
    }
  }
  const app = await library.start({ controllers: [Books] });

  expect((await app.json('/snapshot')).reviews).toEqual([{ id: 4, stars: 3 }]);
  expect((await app.json('/committed')).reviews).toEqual([{ id: 4, stars: 5 }]);
});

it('answers only after the commit, and with an error if that fails', async () => {
  await library.db.sql('alter table tag add constraint one_text unique (text) deferrable initially deferred');
  @Controller()
  class Tags {
    constructor(readonly em: EntityManager) {}

    @Post()
    @UseEntityGraph(EntityGraph.load(Tag))
    add(@Body('text') text: string) {
      return this.em.create(Tag, { text });
    }

    @Get()
    @UseEntityGraph()
    async change() {
      (await this.em.findOneOrFail(Tag, 1)).text = 'changed';
    }
  }
  const app = await library.start({ controllers: [Tags] });

  expect(await app.send('POST', '/', { text: 'new' })).toMatchObject({ status: 201, body: { id: 100, label: 'new' } });
  expect(await app.send('POST', '/', { text: 'new' })).toMatchObject({ status: 500 });
  expect(await newTags()).toEqual(['new']);

  expect((await app.get('/')).status).toBe(500);
  expect(app.errors.at(-1)).toBeInstanceOf(ReadOnlyTransactionError);
  await library.db.sql('alter table tag drop constraint one_text');
});

describe.each([
  ['@UseEntityGraph', (transaction: object) => UseEntityGraph({ transaction })],
  ['@Transactional alone', Transactional],
])('under %s', (_, Decorator) => {
  it('a route that is unsubscribed before its commit rolls back', async () => {
    const giveUp = new Subject<void>();
    const [resumed, ended] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    @Controller()
    class Slow {
      constructor(readonly em: EntityManager) {}

      @Post()
      @UseInterceptors({ intercept: (_, next) => next.handle().pipe(takeUntil(giveUp)) })
      @Decorator({})
      async add() {
        await this.em.insert(Tag, { text: 'before' });
        giveUp.next();
        await resumed.promise;
        await this.em.insert(Tag, { text: 'after' }).finally(ended.resolve);
      }
    }
    const app = await library.start({ controllers: [Slow] });

    expect((await app.send('POST', '/')).status).toBe(500);
    await eventually(async () => expect(await library.openTransactions()).toBe(0));
    resumed.resolve();
    await ended.promise;
    expect(await newTags()).toEqual([]);
  });

  it.each(['express', 'fastify'] as const)('a retry gets a fresh copy of the body on %s', async (platform) => {
    const seen: string[] = [];
    @Controller()
    class Retried {
      constructor(readonly em: EntityManager) {}

      @Post()
      @Decorator({ retries: 2 })
      async add(@Body() body: { tags: { text: string }[] }) {
        seen.push(JSON.stringify(body));
        const tag = body.tags.pop()!;
        tag.text += '!';
        await this.em.insert(Tag, tag);
        if (seen.length < 3) await conflict(this.em);
      }
    }
    const app = await library.start({ controllers: [Retried], platform });

    expect((await app.send('POST', '/', { tags: [{ text: 'a' }] })).status).toBe(201);
    expect(seen).toEqual(Array(3).fill('{"tags":[{"text":"a"}]}'));
    expect(await newTags()).toEqual(['a!']);
  });
});

describe('an entity that a guard loaded', () => {
  @Injectable()
  class LoadsUser implements CanActivate {
    constructor(readonly em: EntityManager) {}

    async canActivate(context: ExecutionContext) {
      context.switchToHttp().getRequest().user = await this.em.findOneOrFail(Author, 1);
      return true;
    }
  }

  let attempts: number;
  @Controller()
  @UseGuards(LoadsUser)
  @UseEntityGraph(EntityGraph.fetch(Author, { name: true, books: Title }), { transaction: { retries: 1 } })
  class Me {
    constructor(readonly em: EntityManager) {}

    @Get()
    get(@Req() { user }: { user: Author }) {
      return user;
    }

    @Post()
    async change(@Req() { user }: { user: Author }, @Body('conflicts') conflicts: number) {
      user.name += '!';
      this.em.create(Book, { title: 'Snow', price: '1', author: user });
      await this.em.flush();
      if (attempts++ < conflicts) await conflict(this.em);
      return user;
    }
  }

  let app: Application;
  beforeAll(async () => {
    app = await library.start({ controllers: [Me] });
  });
  beforeEach(() => void (attempts = 0));
  const stored = () =>
    library.db.sql('select name, (select count(*)::int from book) as books from author where id = 1');

  it('can be returned', async () => {
    expect(await app.json('/')).toEqual({ id: 1, name: 'Ann', books: [ICE, FIRE] });
  });

  it.each([0, 1])('is linked and changed once, after %d conflicts', async (conflicts) => {
    const { body } = await app.send('POST', '/', { conflicts });

    expect(body).toEqual({
      id: 1,
      name: 'Ann!',
      books: [ICE, FIRE, { id: 100 + conflicts, version: 1, title: 'Snow' }],
    });
    expect(await stored()).toEqual([{ name: 'Ann!', books: 4 }]);
  });

  it('is not written after a rollback', async () => {
    expect((await app.send('POST', '/', { conflicts: 2 })).status).toBe(500);
    expect(await stored()).toEqual([{ name: 'Ann', books: 3 }]);
  });
});

describe('with transaction: false', () => {
  const events = new Subject<number>();

  @Transactional()
  @Controller()
  class Manual {
    constructor(readonly em: EntityManager) {}

    @Get('own')
    @UseEntityGraph(Title, { transaction: false })
    async own(@Res() response: any) {
      return response.json(await (this.em.getRepository(Book) as any).views.findOne(1));
    }

    @Sse('events')
    @UseEntityGraph(Title, { transaction: false })
    events() {
      const em = this.em.getContext();
      return events.pipe(map((id) => ({ data: em.getReference(Book, id) })));
    }

    @Post()
    @UseEntityGraph(EntityGraph.load(Tag), { transaction: false })
    add() {
      return this.em.create(Tag, { text: 'flushed' });
    }
  }

  let app: Application;
  beforeAll(async () => {
    app = await library.start({ controllers: [Manual] });
  });

  it('a plain @Res() handler has the graph in scope', async () => {
    expect(await app.json('/own')).toEqual(ICE);
  });

  it('each server-sent event is shaped as it comes, with no transaction open', async () => {
    const reader = (await fetch(`${app.url}/events`)).body!.pipeThrough(new TextDecoderStream()).getReader();
    await eventually(() => expect(events.observed).toBe(true));
    let text = '';
    for (const book of [ICE, FIRE]) {
      events.next(book.id);
      while (!text.includes(book.title)) text += (await reader.read()).value;
      expect(text).toContain(`data: ${JSON.stringify(book)}\n`);
    }
    expect(await library.openTransactions()).toBe(0);

    await reader.cancel();
    await eventually(() => expect(events.observed).toBe(false));
  });

  it('changes are still flushed', async () => {
    expect((await app.send('POST', '/')).body).toEqual({ id: 100, label: 'flushed' });
    expect(await newTags()).toEqual(['flushed']);
  });
});
