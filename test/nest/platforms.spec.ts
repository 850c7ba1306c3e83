import { Readable } from 'node:stream';
import { EntityManager, LockMode } from '@mikro-orm/postgresql';
import {
  type ArgumentsHost,
  Body,
  type CallHandler,
  Catch,
  Controller,
  type ExceptionFilter,
  type ExecutionContext,
  Get,
  Header,
  HttpCode,
  Injectable,
  type NestInterceptor,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Redirect,
  Res,
  Scope,
  StreamableFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { concat, defer, from, map, mergeMap, throwError } from 'rxjs';
import { EntityGraph, EntityGraphRepository, Transactions, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from './application.js';
import { ANN, Author, Book, FIRE, ICE, Review, Tag, Title, WithAuthor } from './library.js';

const library = useLibrary();
const newTags = async () => (await library.db.sql('select text from tag where id >= 100')).map(({ text }) => text);
const Edit = EntityGraph.fetch(Book, { title: true, reviews: { stars: true } });

function witness(name: string) {
  @Injectable()
  class Witness implements NestInterceptor {
    constructor(readonly transactions: Transactions) {}

    intercept(_: ExecutionContext, next: CallHandler) {
      const before = this.transactions.isActive();
      return next.handle().pipe(map((result) => ({ [name]: result, sawEntity: result instanceof Book, before })));
    }
  }
  return Witness;
}

@Catch(NotFoundException)
class Gone implements ExceptionFilter {
  catch(exception: NotFoundException, host: ArgumentsHost) {
    const cause = (exception.cause as Error).constructor.name;
    host.switchToHttp().getResponse().status(410).send({ gone: exception.message, cause });
  }
}

@Controller()
class Books {
  readonly books: EntityGraphRepository<Book>;

  constructor(readonly em: EntityManager) {
    this.books = em.getRepository(Book) as EntityGraphRepository<Book>;
  }

  @Get('books/:id')
  @UseEntityGraph(Title, { allow: WithAuthor })
  get(@Param('id', ParseIntPipe) id: number) {
    return this.books.findOneOrFail({ id, price: { $ne: '1234.56' } });
  }

  @Patch('books/:id')
  @UseEntityGraph(Title)
  edit(@Param('id', ParseIntPipe) id: number, @Body() body: object) {
    return this.books.mergeGraph(id, body, Edit);
  }

  @Post('raced')
  @UseEntityGraph(Title)
  async raced() {
    const book = await this.books.findOneOrFail(1);
    await library.db.sql('update book set version = 2');
    return Object.assign(book, { title: 'Late' });
  }

  @Get('missing/:how')
  @UseEntityGraph(Title)
  missing(@Param('how') how: string) {
    if (how === 'strict') return this.em.findOneOrFail(Book, { title: 'secret' }, { strict: true });
    if (how === 'ref') return this.em.getReference(Book, 404, { wrapped: true }).loadOrFail();
    return this.em.getReference(Book, 404);
  }

  @Get('unversioned')
  @UseEntityGraph()
  async unversioned() {
    await this.em.lock(await this.em.findOneOrFail(Author, 1), LockMode.OPTIMISTIC, 1);
  }

  @Get('too-many')
  @UseEntityGraph(EntityGraph.load(Review, { book: { reviews: { critic: true } } }))
  tooMany() {
    return this.em.findAll(Review);
  }

  @Get('file')
  @UseEntityGraph(Title)
  async file() {
    const { title } = await this.books.findOneOrFail(1);
    return new StreamableFile(Readable.from([title, '!']), { type: 'text/plain' });
  }

  @Post('redirect')
  @Redirect('/', 303)
  @UseEntityGraph(Title)
  async redirect() {
    return { url: `/tags/${await this.em.insert(Tag, { text: 'moved' })}` };
  }

  @Get('observable')
  @UseEntityGraph(WithAuthor)
  observable() {
    return from([2, 1]).pipe(mergeMap((id) => this.em.findOneOrFail(Book, id), 1));
  }

  @Post('observable')
  @UseEntityGraph()
  failingObservable() {
    return concat(
      defer(() => this.em.insert(Tag, { text: 'lost' })),
      throwError(() => new Error('failed')),
    );
  }

  @Post('passthrough')
  @HttpCode(202)
  @Header('x-static', 'yes')
  @UseEntityGraph(Title)
  passthrough(@Res({ passthrough: true }) response: any) {
    response.header('x-dynamic', 'yes');
    return this.books.findOneOrFail(2);
  }

  @Post('filtered')
  @UseEntityGraph(Title)
  @UseFilters(Gone)
  async filtered() {
    await this.em.insert(Tag, { text: 'lost' });
    return this.books.findOneOrFail(404);
  }

  @Get('between')
  @UseInterceptors(witness('above'))
  @UseEntityGraph(Title)
  @UseInterceptors(witness('below'))
  between() {
    return this.books.findOneOrFail(1);
  }

  @UseEntityGraph(Title)
  @UseGuards({ canActivate: () => false })
  @Get('guarded')
  guarded() {}
}

@Controller({ path: 'class', scope: Scope.REQUEST })
@UseInterceptors(witness('onClass'))
@UseEntityGraph(Title)
class ScopedBooks {
  constructor(readonly em: EntityManager) {}

  @Get()
  @UseInterceptors(witness('onHandler'))
  get() {
    return this.em.findOneOrFail(Book, 1);
  }
}

describe.each(['express', 'fastify'] as const)('on %s', (platform) => {
  let app: Application;
  beforeAll(async () => {
    const module = { limits: { maxDepth: 4, maxObjects: 20 } };
    app = await library.start({ platform, module, controllers: [Books, ScopedBooks] });
  });

  it('serves a graph, a choice and a HEAD', async () => {
    expect(await app.json('/books/1')).toEqual(ICE);
    expect(await app.json('/books/1?include=author')).toEqual({ ...ICE, author: ANN });
    expect(await app.send('HEAD', '/books/1')).toMatchObject({ status: 200, body: '' });
  });

  it('keeps the graphs of requests that overlap apart', async () => {
    const paths = Array.from({ length: 30 }, (_, index) => (index % 2 ? '/books/1' : '/books/1?include=author'));
    const expected = paths.map((path) => (path.includes('?') ? { ...ICE, author: ANN } : ICE));
    expect(await Promise.all(paths.map(app.json))).toEqual(expected);
  });

  it('sends a StreamableFile', async () => {
    expect(await app.json('/file')).toBe('Ice!');
  });

  it('redirects after the commit', async () => {
    const { status, headers } = await app.send('POST', '/redirect');
    expect([status, headers.get('location')]).toEqual([303, '/tags/100']);
    expect(await newTags()).toEqual(['moved']);
  });

  it('shapes the last value of an Observable', async () => {
    expect(await app.json('/observable')).toEqual({ ...ICE, author: ANN });
  });

  it('rolls back an Observable that fails after its first value', async () => {
    expect((await app.send('POST', '/observable')).status).toBe(500);
    expect(await newTags()).toEqual([]);
  });

  it('works with @Res({ passthrough: true })', async () => {
    const { status, headers, body } = await app.send('POST', '/passthrough');
    expect([status, headers.get('x-static'), headers.get('x-dynamic'), body]).toEqual([202, 'yes', 'yes', FIRE]);
  });

  it('rolls back before an exception filter answers', async () => {
    const reply = await app.send('POST', '/filtered');
    expect(reply).toMatchObject({ status: 410, body: { gone: 'Book not found', cause: 'NotFoundError' } });
    expect(await newTags()).toEqual([]);
  });

  it('is inside the interceptors above and below it', async () => {
    const outside = { sawEntity: false, before: false };
    expect(await app.json('/between')).toEqual({ below: { above: ICE, ...outside }, ...outside });
    expect(await app.json('/class')).toEqual({ onClass: { onHandler: ICE, ...outside }, ...outside });
  });

  it('opens no transaction for a request that a guard refuses', async () => {
    const before = library.db.statements.length;
    expect((await app.get('/guarded')).status).toBe(403);
    expect(library.db.statements).toHaveLength(before);
  });

  it.each(['/books/404', '/missing/strict', '/missing/ref', '/missing/reference'])(
    'answers %s with a 404 that names the entity and not the condition',
    async (path) => {
      const { status, body } = await app.get(path);
      expect([status, body]).toEqual([404, { statusCode: 404, error: 'Not Found', message: 'Book not found' }]);
    },
  );

  it('answers a bad payload with 400 and each bad path', async () => {
    const { status, body } = await app.send('PATCH', '/books/1', {
      version: 1,
      title: 7,
      reviews: [{ id: 1, stars: 'x' }, { id: 2 }, { id: 3 }],
    });
    expect(status).toBe(400);
    expect(body.errors).toEqual([
      { path: 'title', message: expect.any(String) },
      { path: 'reviews[0].stars', message: expect.any(String) },
    ]);
  });

  it.each([
    ['too deep', { title: [[[[[[[]]]]]]] }, 'The payload is nested too deeply.'],
    ['too large', { reviews: Array(30).fill({}) }, 'The payload holds too many objects.'],
  ])('answers a payload that is %s with 400', async (_, payload, message) => {
    expect(await app.send('PATCH', '/books/1', payload)).toMatchObject({ status: 400, body: { message } });
  });

  it('answers a stale version with 409', async () => {
    expect((await app.send('PATCH', '/books/1', { version: 1, title: 'One' })).body).toEqual({
      id: 1,
      version: 2,
      title: 'One',
    });
    expect((await app.send('PATCH', '/books/1', { version: 1, title: 'Two' })).status).toBe(409);
  });

  it('answers a change that loses a race with 409', async () => {
    const { status, body } = await app.send('POST', '/raced');
    expect([status, body.message]).toEqual([409, expect.stringMatching(/^Book was changed by someone else/)]);
  });

  it.each([
    ['/too-many', /maxObjects/],
    ['/unversioned', /unversioned/],
  ])("leaves %s, a fault of the server's, at 500", async (path, message) => {
    expect(await app.get(path)).toMatchObject({ status: 500, body: { message: 'Internal server error' } });
    expect(app.errors.at(-1).message).toMatch(message);
  });
});
