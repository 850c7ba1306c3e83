import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Get, Patch, Query, ValidationPipe } from '@nestjs/common';
import { Type } from 'class-transformer';
import { Allow, IsInt, IsOptional } from 'class-validator';
import { EntityGraph, EntityGraphRepository, RequestedGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from './application.js';
import { ANN, Author, BOB, Book, ICE, Publisher, Title, WithAuthor } from './library.js';

const library = useLibrary();

const Standard = EntityGraph.fetch(Book, {
  title: true,
  price: true,
  author: { name: true, blocked: true },
  tags: 'ref',
});
const Widest = EntityGraph.load(Book, {
  blurb: true,
  $count: ['reviews'],
  author: { password: true, books: Title },
  publisher: { address: { country: true } },
  tags: true,
  reviews: {
    $where: { stars: { $gt: 1 } },
    $orderBy: { stars: 'asc' },
    $limit: 1,
    critic: EntityGraph.fetch(Author, { name: true }),
  },
});

const COLUMNS = { ...ICE, price: '10.00' };
const AUTHOR = { ...ANN, blocked: false };
const STANDARD = { ...COLUMNS, author: AUTHOR, tags: [{ id: 1 }, { id: 2 }] };
const TAGS = [
  { id: 1, label: 'north' },
  { id: 2, label: 'short' },
];
const ADDRESS = { street: 'Quay 1', city: 'Bergen' };

class ListQuery {
  @IsOptional() @Type(() => Number) @IsInt() limit?: number;
  @Allow() include?: unknown;
  @Allow() fields?: unknown;
  @Allow() 'include[]'?: unknown;
}

@Controller()
@UseEntityGraph(Standard, { allow: Widest })
class Books {
  readonly books: EntityGraphRepository<Book>;

  constructor(readonly em: EntityManager) {
    this.books = em.getRepository(Book) as EntityGraphRepository<Book>;
  }

  @Get('entities') entities() {
    return this.books.findOneOrFail(1);
  }
  @Get('em') plain() {
    return this.em.findOneOrFail(Book, 1);
  }
  @Get('views') views() {
    return this.books.views.findOneOrFail(1);
  }
  @Get('requested/entities') requestedEntities(@RequestedGraph() graph: EntityGraph<Book>) {
    return this.books.findOneOrFail(1, graph);
  }
  @Get('requested/views') requestedViews(@RequestedGraph(Book) graph: EntityGraph<Book>) {
    return this.books.views.findOneOrFail(1, graph);
  }

  @Get('checked')
  async checked(@RequestedGraph() graph: EntityGraph<Book>, @Query('pass') pass?: string) {
    const book = await this.books.findOneOrFail(3, pass ? graph : undefined);
    return { book, blocked: book.author.blocked, price: book.price };
  }

  @Get('validated') validated(@Query() { limit }: ListQuery, @RequestedGraph() graph: EntityGraph<Book>) {
    return this.books.views.findAll({ limit, orderBy: { id: 'asc' } }, graph);
  }

  @Patch('write') write(@Body() body: object, @RequestedGraph() graph: EntityGraph<Book>) {
    return this.books.mergeGraph(1, body, graph);
  }

  @Get('fixed')
  @UseEntityGraph(WithAuthor)
  async fixed(@Query('include') include: string) {
    return { include, book: await this.books.findOneOrFail(1) };
  }

  @Get('windowed')
  @UseEntityGraph(EntityGraph.fetch(Book, { $count: ['tags'], reviews: { $limit: 2, stars: true } }), { allow: Widest })
  windowed() {
    return this.entities();
  }

  @Get('unwindowed')
  @UseEntityGraph(EntityGraph.fetch(Book, { reviews: { stars: true } }), { allow: Widest })
  unwindowed() {
    return this.entities();
  }

  @Get('publisher')
  @UseEntityGraph({ allow: EntityGraph.fetch(Publisher, { address: { city: true } }) })
  publisher() {
    return this.em.findOneOrFail(Publisher, 1);
  }
}

const HANDLERS = ['/entities', '/em', '/views', '/requested/entities', '/requested/views'];
let app: Application;
beforeAll(async () => {
  app = await library.start({ controllers: [Books], module: { limits: { maxTextLength: 200, maxDepth: 5 } } });
});

describe('handlers of entities and of views answer alike', () => {
  it.each<[string, object]>([
    ['', STANDARD],
    ['include=', COLUMNS],
    ['fields=', STANDARD],
    ['include=author', { ...COLUMNS, author: AUTHOR }],
    ['include=tags', { ...COLUMNS, tags: TAGS }],
    ['include=reviews', { ...COLUMNS, reviews: [{ id: 3, stars: 4 }] }],
    ['include=reviews.critic', { ...COLUMNS, reviews: [{ id: 3, stars: 4, critic: BOB }] }],
    ['include=author.books', { ...COLUMNS, author: { ...AUTHOR, books: [ICE, { id: 2, version: 1, title: 'Fire' }] } }],
    ['include=house', { ...COLUMNS, house: { id: 1, name: 'Fjord', address: ADDRESS } }],
    [
      'include=house.address.country',
      { ...COLUMNS, house: { id: 1, name: 'Fjord', address: { ...ADDRESS, country: { code: 'no', name: 'Norway' } } } },
    ],
    ['fields=title', { ...ICE, author: AUTHOR, tags: STANDARD.tags }],
    ['fields=id&include=', { id: 1, version: 1 }],
    ['fields=author.name', { ...STANDARD, author: ANN }],
    ['fields=author()', { ...STANDARD, author: { id: 1 } }],
    ['fields=title,tags,author.name', { ...ICE, author: ANN, tags: STANDARD.tags }],
    ['fields=tags.label&include=', { ...COLUMNS, tags: TAGS }],
    ['fields=reviews.id&include=', { ...COLUMNS, reviews: [{ id: 3 }] }],
    ['fields=house.address.city&include=', { ...COLUMNS, house: { id: 1, address: { city: 'Bergen' } } }],
    [
      'fields=house.name&include=house.address.country',
      { ...COLUMNS, house: { id: 1, name: 'Fjord', address: { country: { code: 'no', name: 'Norway' } } } },
    ],
    ['fields=blurb,_count.reviews&include=', { id: 1, version: 1, blurb: 'Cold.', _count: { reviews: 3 } }],
  ])('?%s', async (query, expected) => {
    for (const path of HANDLERS) expect([path, await app.json(`${path}?${query}`)]).toEqual([path, expected]);
  });
});

describe.each([
  ['Express', { platform: 'express' }],
  ["Express's extended parser", { configure: (nest: any) => nest.set('query parser', 'extended') }],
  ['Fastify', { platform: 'fastify' }],
] as const)('the forms that clients send, with %s', (_, setup) => {
  let platform: Application;
  beforeAll(async () => {
    platform = await library.start({ controllers: [Books], ...setup });
  });

  it.each([
    'include=author,reviews.critic',
    'include=author,%20reviews%20.%20critic%20',
    'include=+author,+reviews.critic',
    'include=author,reviews.critic,',
    'include=author&include=reviews.critic',
    'include=author,&include=&include=reviews.critic',
    'include[]=author&include[]=reviews.critic',
    'include%5B%5D=author&include%5B%5D=reviews.critic',
    'include[0]=author&include[1]=reviews.critic',
    'include=author&include[]=reviews.critic',
    'include=reviews,author,author,reviews.critic,reviews',
    'include=author%2Creviews%2Ecritic',
    'include=author,reviews(critic)',
    'include=author,reviews%28critic,%29',
    `${'include[]=author&'.repeat(30)}include[]=reviews.critic`,
  ])('%s', async (query) => {
    const expected = { ...COLUMNS, author: AUTHOR, reviews: [{ id: 3, stars: 4, critic: BOB }] };
    expect(await platform.json(`/views?${query}`)).toEqual(expected);
  });

  it.each(['include[author]=1', 'fields[book]=title', 'include[0][a]=author', 'include=%E0%A4%A', 'include=a%00'])(
    '%s is a 400',
    async (query) => {
      expect((await platform.get(`/views?${query}`)).status).toBe(400);
    },
  );
});

describe('what is not allowed is a 400, before any statement', () => {
  async function refusal(query: string): Promise<string> {
    const before = library.db.statements.length;
    const { status, body } = await app.get(`/entities?${query}`);
    expect([status, library.db.statements.length]).toEqual([400, before]);
    return body.message;
  }

  it.each([
    ['a relation outside the graphs', 'include', 'reviews.book'],
    ['a relation that does not exist', 'include', 'reviews.nothing'],
    ['a path beyond an allowed fragment', 'include', 'reviews.critic.books'],
    ['a property name in the place of its output name', 'include', 'publisher'],
    ['a column', 'include', 'title'],
    ['an embeddable', 'include', 'house.address'],
    ['a count', 'include', '_count'],
    ['a name of every object', 'include', '__proto__'],
    ['a subtype', 'include', 'author:Critic', '(books)'],
    ['a hidden column, though "allow" names it', 'fields', 'author.password'],
    ['an excluded column', 'fields', 'author.token'],
    ["a column that the route's graph withholds", 'fields', 'author.email'],
    ['a column that "allow" withholds', 'fields', 'reviews.critic.email'],
    ['a lazy column', 'fields', 'shout'],
    ['a path into a column', 'fields', 'title.length'],
    ['a count that is not listed', 'fields', '_count.tags'],
    ['a name of every object', 'fields', 'constructor'],
  ])('%s: %s=%s', async (_, parameter, path, rest = '') => {
    const what = parameter === 'include' ? 'a relation that can be included' : 'a field that can be chosen';
    expect(await refusal(`${parameter}=${path}${rest}`)).toBe(`${parameter}: "${path}" is not ${what} here.`);
  });

  it('suggests only what is allowed', async () => {
    expect(await refusal('include=reviews.critik')).toMatch(/here\. Did you mean "reviews\.critic"\?$/);
    expect(await refusal('fields=tags.labl')).toMatch(/here\. Did you mean "tags\.label"\?$/);
    expect(await refusal('fields=author.passwor')).toMatch(/here\.$/);
    expect(await refusal('fields=author.emai')).toMatch(/here\.$/);
  });

  it.each([
    'include=reviews($limit)',
    'fields=$all',
    'include="$where"',
    'include=author reviews',
    'include=,',
    'include=author(',
  ])('%s', async (query) => {
    expect(await refusal(query)).toMatch(/Syntax error in graph text at position \d+/);
  });

  it('text past the limits', async () => {
    expect(await refusal(`include=${'author,'.repeat(29)}`)).toBe('include: it is longer than 200 characters.');
    expect(await refusal('fields=title&'.repeat(40))).toBe('fields: it is longer than 200 characters.');
    expect(await refusal('include=a.b.c.d.e.f.g')).toBe('include: it is deeper than 5 levels.');
  });
});

describe("a route's own $ keys", () => {
  const reviews = [
    { id: 1, stars: 5 },
    { id: 2, stars: 1 },
  ];

  it('win over those of "allow", however the collection is included', async () => {
    expect(await app.json('/windowed?include=reviews')).toEqual({ id: 1, version: 1, reviews, _count: { tags: 2 } });
    expect((await app.json('/windowed?include=reviews.critic')).reviews).toEqual([
      { ...reviews[0], critic: BOB },
      { ...reviews[1], critic: ANN },
    ]);
  });

  it('lose a count only to "fields"', async () => {
    expect(await app.json('/windowed?fields=id')).toEqual({ id: 1, version: 1, reviews });
    expect((await app.json('/windowed?fields=_count'))._count).toEqual({ tags: 2, reviews: 3 });
  });
});

it('applies the $ keys of "allow" to a collection that the route has without any, once a client asks for more', async () => {
  const idsOf = async (query: string) => (await app.json(`/unwindowed?${query}`)).reviews.map(({ id }: any) => id);

  expect(await idsOf('')).toEqual([1, 2, 3]);
  expect(await idsOf('fields=reviews.id')).toEqual([1, 2, 3]);
  expect(await idsOf('include=reviews.critic')).toEqual([3]);
  expect(await idsOf('fields=reviews.critic')).toEqual([3]);
  expect(await idsOf('include=&fields=reviews.critic.name')).toEqual([3]);
});

it.each(['', '&pass=1'])('takes nothing from the entities that the handler sees%s', async (pass) => {
  expect(await app.json(`/checked?fields=id&include=${pass}`)).toEqual({
    book: { id: 3, version: 1 },
    blocked: true,
    price: '30.00',
  });
});

it('never lets a choice say what is written', async () => {
  expect((await app.send('PATCH', '/write?fields=price&include=', { version: 1, price: '0' })).status).toBe(500);
  expect(app.errors.at(-1).code).toBe('INVALID_GRAPH');
  expect(await library.db.sql('select price from book where id = 1')).toEqual([{ price: '10.00' }]);
});

it('leaves the parameters alone without "allow"', async () => {
  expect(await app.json('/fixed?include=(((&fields=id')).toEqual({ include: '(((', book: { ...ICE, author: ANN } });
});

it('starts from the default graph if the route has "allow" alone', async () => {
  expect(await app.json('/publisher')).toEqual({ id: 1, name: 'Fjord' });
  expect(await app.json('/publisher?fields=address')).toEqual({ id: 1, address: { city: 'Bergen' } });
});

it('works beside a global ValidationPipe with forbidNonWhitelisted', async () => {
  const pipe = new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true });
  const strict = await library.start({ controllers: [Books], configure: (nest) => nest.useGlobalPipes(pipe) });

  expect(await strict.json('/validated?limit=1&include=&fields=title')).toEqual([ICE]);
  expect(await strict.json('/validated?limit=1&include[]=tags&fields=title')).toEqual([{ ...ICE, tags: TAGS }]);
  expect((await strict.get('/validated?other=1')).status).toBe(400);
});
