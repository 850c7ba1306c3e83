import { EntityManager } from '@mikro-orm/postgresql';
import {
  Body,
  Controller,
  Get,
  HttpCode,
  Inject,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Put,
  Query,
  VersioningType,
} from '@nestjs/common';
import {
  ApiExcludeEndpoint,
  ApiNotFoundResponse,
  ApiOkResponse,
  ApiOperation,
  ApiQuery,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphBody, ApiGraphResponse, createOpenApiDocument } from 'nestjs-entity-graph/openapi';
import { type Application, useLibrary } from '../nest/application.js';
import { Author, Book, ICE, Publisher, Title, WithAuthor } from '../nest/library.js';
import { expectValidDocument, requestErrors, responseErrors } from './validation.js';

const library = useLibrary();
const info = new DocumentBuilder().setTitle('Books').setVersion('1').build();

const Choices = EntityGraph.fetch(Book, {
  blurb: true,
  publisher: { name: true, address: { city: true, country: true } },
  tags: true,
  reviews: { stars: true, critic: true },
  $count: ['reviews'],
});
const BookEdit = EntityGraph.fetch(Book, {
  title: true,
  price: true,
  blurb: true,
  author: true,
  tags: { text: true },
});

abstract class Base {
  @Inject(EntityManager) em!: EntityManager;

  get books(): any {
    return this.em.getRepository(Book);
  }
}

@Controller('books')
class Books extends Base {
  @Get()
  @UseEntityGraph(WithAuthor, { allow: Choices })
  @ApiGraphResponse('list')
  @ApiQuery({ name: 'include', type: String })
  @ApiQuery({ name: 'search', required: false })
  list() {
    return this.books.findAll();
  }

  @Get('page')
  @UseEntityGraph(Title)
  @ApiGraphResponse('page')
  async page() {
    const [items, total] = await this.books.views.findAndCount({});
    return { items, total };
  }

  @Get('cursor')
  @UseEntityGraph(Title)
  @ApiGraphResponse('cursor')
  cursor(@Query('title') title: string) {
    const where = title ? { title } : {};
    return this.books.findByCursor({ where, first: 2, orderBy: { id: 'asc' }, includeCount: !title });
  }

  @Get('stream')
  @UseEntityGraph(Title)
  @ApiGraphResponse('list')
  stream() {
    return this.books.views.stream();
  }

  @Get('overview')
  @UseEntityGraph(Title)
  @UseEntityGraph(EntityGraph.fetch(Author, { name: true }))
  @ApiGraphResponse((schemaOf) => ({
    type: 'object',
    properties: { book: schemaOf(Book), author: schemaOf(Author), publisher: schemaOf(Publisher) },
  }))
  async overview() {
    const [book, author, publisher] = await Promise.all(
      [Book, Author, Publisher].map((type: any) => this.em.findOne(type, 1)),
    );
    return { book, author, publisher };
  }

  @Get('hidden')
  @ApiExcludeEndpoint()
  @UseEntityGraph(Title)
  @ApiGraphResponse()
  hidden() {}

  @Get(':id')
  @ApiOperation({ operationId: 'oneBook' })
  @UseEntityGraph('Book.detail')
  @ApiGraphResponse()
  get(@Param('id', ParseIntPipe) id: number) {
    return this.books.findOneOrFail(id);
  }

  @Post()
  @UseEntityGraph(Title)
  @ApiGraphBody(BookEdit)
  @ApiGraphResponse()
  create(@Body() body: unknown) {
    return this.books.createGraph(body, BookEdit);
  }

  @Put(':id')
  @UseEntityGraph(Title)
  @ApiGraphBody(BookEdit)
  @ApiGraphResponse()
  update(@Param('id', ParseIntPipe) id: number, @Body() body: unknown) {
    return this.books.mergeGraph(id, body, BookEdit);
  }

  @Post(':id/edits')
  @HttpCode(202)
  @UseEntityGraph(Title)
  @ApiGraphBody(BookEdit, 'merge')
  @ApiGraphResponse('one', { description: 'Queued' })
  @ApiNotFoundResponse({ description: 'Ours' })
  edit(@Param('id') _id: number) {}

  @Patch('all')
  @UseEntityGraph(Title)
  @ApiOkResponse({ description: 'Done', headers: { Etag: { schema: { type: 'string' } } } })
  @ApiGraphResponse('list')
  @ApiGraphResponse('one', { status: 201 })
  all() {}
}

describe('the document of an application', () => {
  let app: Application;
  let document: any;
  const fits = async (url: string, path = url.split('?')[0]) => {
    const { status, body } = await app.get(url);
    expect(responseErrors(document, 'get', path, status, body)).toEqual([]);
    return status;
  };
  const parameter = (name: string) => document.paths['/books'].get.parameters.find((one) => one.name === name);
  const statuses = (method: string, path: string) => Object.keys(document.paths[path][method].responses);

  beforeAll(async () => {
    const configure = (nest) => (document = createOpenApiDocument(nest, info));
    app = await library.start({ controllers: [Books], configure });
  });

  it.each(['3.0.0', '3.1.0'])('is valid OpenAPI %s', (openapi) =>
    expectValidDocument(createOpenApiDocument(app.nest, { ...info, openapi })),
  );

  it('has the exact schema of a graph', () => {
    const key = { type: 'integer', format: 'int32' };
    expect(document.paths['/books/page'].get.responses[200].content['application/json'].schema).toEqual({
      type: 'object',
      properties: {
        items: { type: 'array', items: { $ref: '#/components/schemas/Books_page_Book' } },
        total: { type: 'integer', minimum: 0 },
      },
      required: ['items', 'total'],
    });
    expect(document.components.schemas.Books_page_Book).toEqual({
      type: 'object',
      properties: { id: key, version: key, title: { type: 'string' } },
      required: ['id', 'version', 'title'],
      additionalProperties: false,
    });
  });

  it.each(['/books', '/books/page', '/books/cursor', '/books/cursor?title=none', '/books/stream', '/books/overview'])(
    'describes the response of %s',
    async (url) => expect(await fits(url)).toBe(200),
  );

  it('describes a named graph, and its 404', async () => {
    expect([await fits('/books/1', '/books/{id}'), await fits('/books/9', '/books/{id}')]).toEqual([200, 404]);
  });

  it('does not fit a response that lacks a property or has another', () => {
    const errors = (item: object) => responseErrors(document, 'get', '/books/stream', 200, [item]);
    expect(errors({ ...ICE, title: undefined })).toEqual(["/0 must have required property 'title'"]);
    expect(errors({ ...ICE, title: null })).toEqual(['/0/title must be string']);
    expect(errors({ ...ICE, price: '1' })).toEqual(['/0 must NOT have additional properties']);
  });

  it('names no hidden property', () => {
    expect(JSON.stringify(document)).not.toMatch(/password|token/);
  });

  it('lists what a client may choose, by the names in responses', () => {
    expect(document.paths['/books'].get.parameters.map(({ name }) => name)).toEqual(['search', 'include', 'fields']);
    expect(parameter('include')).toMatchObject({ in: 'query', style: 'form', explode: false, required: false });
    expect(parameter('include').schema).toEqual({
      type: 'array',
      items: {
        type: 'string',
        enum: ['author', 'house', 'house.address.country', 'tags', 'reviews', 'reviews.critic'],
      },
      default: ['author'],
    });
    expect(parameter('fields').schema.items.enum).toEqual(
      expect.arrayContaining(['title', 'blurb', 'author.name', 'house.address.city', 'tags.label', '_count.reviews']),
    );
    expect(parameter('fields').schema.items.enum).not.toContain('price');
    expect(document.paths['/books/page'].get.parameters).toEqual([]);
  });

  it('lists only paths that the server takes, and describes the response to each', async () => {
    for (const name of ['include', 'fields']) {
      const paths = parameter(name).schema.items.enum;
      for (const value of [...paths, paths.join(), '']) expect(await fits(`/books?${name}=${value}`)).toBe(200);
    }
    expect(await app.json(`/books?include=${parameter('include').schema.default}`)).toEqual(await app.json('/books'));
    expect(await fits('/books?include=nothing')).toBe(400);
  });

  it('requires only keys and versions where a client chooses', () => {
    const { required, properties } = document.components.schemas.Books_list_Book;
    expect([required, properties.author.required]).toEqual([['id', 'version'], ['id']]);
  });

  it('lists the errors that each route can answer with', () => {
    expect(statuses('get', '/books')).toEqual(['200', '400']);
    expect(statuses('get', '/books/page')).toEqual(['200']);
    expect(statuses('get', '/books/{id}')).toEqual(['200', '404']);
    expect(statuses('post', '/books')).toEqual(['201', '400']);
    expect(statuses('put', '/books/{id}')).toEqual(['200', '400', '404', '409']);
  });

  it('keeps what other decorators say', () => {
    expect(document.paths['/books/hidden']).toBeUndefined();
    expect(document.paths['/books/{id}'].get.operationId).toBe('oneBook');
    expect(document.paths['/books/{id}/edits'].post.responses).toMatchObject({
      202: { description: 'Queued' },
      404: { description: 'Ours' },
      409: {},
    });
    expect(document.paths['/books/all'].patch.responses).toMatchObject({
      200: {
        description: 'Done',
        headers: { Etag: {} },
        content: { 'application/json': { schema: { type: 'array' } } },
      },
      201: { content: {} },
    });
  });

  it('leaves no trace in the document or on the controllers', () => {
    const plain = SwaggerModule.createDocument(app.nest, info);
    expect(JSON.stringify([document, plain])).not.toContain('x-entity-graph');
    expect(plain.components).toEqual({ schemas: {} });
    expect(createOpenApiDocument(app.nest, info)).toEqual(document);
  });

  const snow = { title: 'Snow', price: '5.00', author: { id: 1 } };
  it.each([
    ['POST', snow, 201],
    ['POST', { ...snow, author: 2, blurb: null, tags: [{ label: 'new' }], unknown: 1 }, 201],
    ['POST', { ...snow, title: undefined }, 400],
    ['POST', { ...snow, title: 'x'.repeat(256) }, 400],
    ['POST', { ...snow, price: 'free' }, 400],
    ['POST', { ...snow, author: {} }, 400],
    ['POST', { ...snow, author: null }, 400],
    ['POST', { ...snow, tags: [{ id: 1 }] }, 400],
    ['PUT', { version: 1, title: 'Sleet' }, 200],
    ['PUT', { version: 1, tags: [{ id: 1 }, { id: 2, label: 'long' }, { label: 'new' }] }, 200],
    ['PUT', { version: 1, tags: null }, 200],
    ['PUT', { title: 'Sleet' }, 400],
    ['PUT', { version: 1, title: null }, 400],
    ['PUT', { version: 1, tags: [{}] }, 400],
    ['PUT', { version: 7, title: 'Sleet' }, 409],
  ])('agrees with the server on %s %j', async (method, payload, expected) => {
    const [url, path] = method === 'POST' ? ['/books', '/books'] : ['/books/1', '/books/{id}'];
    const { status, body } = await app.send(method, url, payload);
    expect(status).toBe(expected);
    expect(requestErrors(document, method.toLowerCase(), path, payload).length > 0).toBe(status === 400);
    expect(responseErrors(document, method.toLowerCase(), path, status, body)).toEqual([]);
  });
});

it('tells apart controllers that inherit one handler, under a prefix and versions', async () => {
  class Listing extends Base {
    @Get(['', 'all'])
    @ApiGraphResponse('list')
    list() {}
  }
  @Controller({ path: 'titles', version: ['1', '2'] })
  @UseEntityGraph(Title)
  class Titles extends Listing {}
  @Controller('authored')
  @UseEntityGraph(WithAuthor)
  class Authored extends Listing {}

  const configure = (nest) => nest.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI });
  const { nest } = await library.start({ controllers: [Titles, Authored], configure });
  const document = createOpenApiDocument(nest, info);
  const fitting = Object.keys(document.paths).filter(
    (path) => !responseErrors(document, 'get', path, 200, [ICE]).length,
  );
  expect(fitting.toSorted()).toEqual(['/api/v1/titles', '/api/v1/titles/all', '/api/v2/titles', '/api/v2/titles/all']);
  expect(Object.keys(document.components!.schemas!)).toEqual(['Titles_list_Book', 'Authored_list_Book']);
});

it.each([
  [[ApiGraphResponse()], 'Wrong.handle: @ApiGraphResponse and @ApiGraphBody describe a route that has @UseEntityGraph'],
  [[UseEntityGraph(), ApiGraphResponse()], 'the route has no graph of its own. Give @ApiGraphResponse the "entity"'],
  [[UseEntityGraph(), ApiGraphResponse('one', { entity: Book })], 'finds no graph for Book'],
  [[UseEntityGraph(), ApiGraphResponse('one', { entity: Base as any })], 'Base is not an entity'],
  [[UseEntityGraph(Title), ApiGraphResponse('many' as any)], `or a function, not 'many'`],
  [[UseEntityGraph(Title), ApiGraphResponse('one', { statu: 1 } as any)], 'Did you mean "status"?'],
  [[UseEntityGraph(Title), ApiGraphBody(EntityGraph.load(Book))], /Wrong.handle, @ApiGraphBody: .*fetch/],
  [[UseEntityGraph(Title), ApiGraphBody(undefined as any)], 'it needs a graph'],
  [[UseEntityGraph(Title), ApiGraphBody(BookEdit, 'upsert' as any)], `not 'upsert'`],
])('refuses a wrong declaration (%#)', async (decorators, message) => {
  @Controller()
  class Wrong {
    @Post() handle() {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(Wrong.prototype, 'handle')!;
  for (const decorate of decorators) decorate(Wrong.prototype, 'handle', descriptor);
  const { nest } = await library.start({ controllers: [Wrong] });
  expect(() => createOpenApiDocument(nest, info)).toThrow(message);
});

it('says that it needs the module', async () => {
  const { nest } = await library.start({ module: false });
  expect(() => createOpenApiDocument(nest, info)).toThrow('Add EntityGraphModule.forRoot()');
});
