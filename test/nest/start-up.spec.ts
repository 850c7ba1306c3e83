import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Controller, Get, Injectable, Module, Next, Post, Res, Sse } from '@nestjs/common';
import {
  EntityGraph,
  EntityGraphModule,
  RequestedGraph,
  Transactional,
  Transactions,
  UseEntityGraph,
} from 'nestjs-entity-graph';
import { type Setup, useLibrary } from './application.js';
import { Author, Book, Title } from './library.js';

const library = useLibrary();
// An application that fails to start is never closed, so it must not hold a connection.
const start = async (setup: Setup) => library.start({ ...setup, orm: { ensureDatabase: false } });
const untyped = (value: unknown) => value as any;

function controllerWith(...decorators: MethodDecorator[]) {
  @Controller()
  class Books {
    get() {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(Books.prototype, 'get')!;
  Object.defineProperty(Books.prototype, 'get', Reflect.decorate(decorators, Books.prototype, 'get', descriptor));
  return Books;
}

function parameter(decorator: ParameterDecorator): MethodDecorator {
  return (target, key) => decorator(target, key, 0);
}

const dropsMetadata: MethodDecorator = (_target, _key, descriptor: PropertyDescriptor) => {
  descriptor.value = () => {};
};

class Stranger {}

describe('a route that cannot work stops start-up', () => {
  it.each<[string, MethodDecorator[], RegExp]>([
    [
      'an unknown attribute',
      [UseEntityGraph(EntityGraph.parse(Book, 'reviews.critik'))],
      /Book has no attribute "reviews.critik". Did you mean "reviews.critic"\?/,
    ],
    ['an unknown name', [UseEntityGraph('Book.detial')], /no named graph "Book.detial". Did you mean "Book.detail"\?/],
    ['a graph of no entity', [UseEntityGraph(EntityGraph.load(Stranger))], /Stranger is not an entity/],
    ['an entity in the place of a graph', [UseEntityGraph(untyped(Book))], /takes a graph or the name of one/],
    ['two graphs of one entity', [UseEntityGraph(Title), UseEntityGraph('Book.detail')], /two graphs of Book/],
    ['a wrong "allow"', [UseEntityGraph(Title, { allow: EntityGraph.parse(Book, 'autor') })], /no attribute "autor"/],
    [
      '"allow" of another entity',
      [UseEntityGraph(Title, { allow: EntityGraph.load(Author) })],
      /the graph is of Author, but one of Book is needed/,
    ],
    [
      '"allow" twice',
      [UseEntityGraph({ allow: Title }), UseEntityGraph({ allow: EntityGraph.load(Author) })],
      /two graphs have "allow"/,
    ],
    [
      'an unknown option',
      [UseEntityGraph(Title, untyped({ alow: Title }))],
      /no option "alow". Did you mean "allow"\?/,
    ],
    ['a wrong lazyLoading', [UseEntityGraph(Title, untyped({ lazyLoading: 'deny' }))], /lazyLoading must be 'allow'/],
    [
      'a wrong transaction option',
      [UseEntityGraph(Title, untyped({ transaction: { isolationLevel: 'snapshot' } }))],
      /isolationLevel must be one of/,
    ],
    [
      'a replica for writing',
      [UseEntityGraph(Title, { transaction: { replica: true, readOnly: false } })],
      /replica needs readOnly/,
    ],
    ['an unknown connection', [UseEntityGraph(Title, { transaction: { contextName: 'x' } })], /contextName "x"/],
    ['a transaction that is both off and on', [UseEntityGraph({ transaction: false }), Transactional()], /Remove one/],
    ['a plain @Res()', [UseEntityGraph(Title), parameter(Res())], /passthrough: true.*transaction: false/],
    ['a plain @Res() under @Transactional', [Transactional(), parameter(Res())], /passthrough: true/],
    ['@Next()', [UseEntityGraph(Title), parameter(Next())], /passthrough: true/],
    ['@Sse()', [Sse(), UseEntityGraph(Title)], /@Sse\(\).*transaction: false/],
    ['@Sse() under @Transactional', [Transactional(), Sse()], /@Sse\(\).*transaction: false/],
    ['@RequestedGraph() without a graph', [UseEntityGraph(), parameter(RequestedGraph())], /needs a graph on the/],
    ['a decorator that drops the graph', [dropsMetadata, UseEntityGraph(Title)], /dropped its metadata/],
  ])('%s', async (_, decorators, message) => {
    const started = start({ controllers: [controllerWith(Get(), ...decorators)] });
    await expect(started).rejects.toThrow(message);
    await expect(started).rejects.toThrow(/^Books\.get\b/);
  });

  it('a replica on a POST', async () => {
    const controller = controllerWith(Post(), UseEntityGraph(Title, { transaction: { replica: true } }));
    await expect(start({ controllers: [controller] })).rejects.toThrow(/^Books\.get: replica needs readOnly/);
  });

  it('a graph on a method that is no handler', async () => {
    await expect(start({ providers: [controllerWith(UseEntityGraph(Title))] })).rejects.toThrow(/graph\.execute/);
  });

  it("a controller's graph", async () => {
    const controller = controllerWith(Get());
    UseEntityGraph('nothing')(controller);
    await expect(start({ controllers: [controller] })).rejects.toThrow(/^Books\.get: there is no named graph/);
  });
});

describe('@Transactional', () => {
  it.each([
    [{ propagation: 'sometimes' }, /propagation must be one of/],
    [{ replica: true }, /replica needs readOnly/],
    [{ contextName: 'archive' }, /no connection is registered under the contextName "archive"/],
    [null, /transaction options must be an object/],
  ])('with %j names the method', async (options, message) => {
    const started = start({ providers: [controllerWith(Transactional(untyped(options)))] });
    await expect(started).rejects.toThrow(message);
    await expect(started).rejects.toThrow(/^Books\.get: /);
  });
});

describe('the module', () => {
  it.each([
    ['a route', { controllers: [controllerWith(Get(), UseEntityGraph(Title))] }],
    ['a transactional provider', { providers: [controllerWith(Transactional())] }],
    ['forFeature', { imports: [EntityGraphModule.forFeature({ graphs: { Title } })] }],
  ])('is asked for by name when %s lacks it', async (_, setup) => {
    await expect(start({ ...setup, module: false })).rejects.toThrow(
      /Add EntityGraphModule\.forRoot\(\) to the imports/,
    );
  });

  it.each<[unknown, RegExp]>([
    [{ limit: {} }, /no option "limit". Did you mean "limits"\?/],
    [{ limits: { maxDepth: 0 } }, /limits.maxDepth must be a whole number/],
    [{ lazyLoading: true }, /lazyLoading must be/],
    [{ transaction: true }, /transaction must be an object or false/],
    [{ transaction: { retries: -1 } }, /retries must be/],
    [{ transaction: { contextName: 'a' } }, /contextName belongs beside/],
    [{ graphs: { wrong: EntityGraph.parse(Book, 'titel') } }, /graph "wrong": Book has no attribute "titel"/],
    [{ contextName: 'archive' }, /MikroORM has no connection named "archive"/],
  ])('refuses the options %p', async (module, message) => {
    await expect(start({ module: untyped(module) })).rejects.toThrow(message);
  });

  it('refuses a second registration of a connection', async () => {
    await expect(start({ imports: [EntityGraphModule.forRoot()] })).rejects.toThrow(/"default" is registered already/);
  });

  it('refuses a name that two modules register', async () => {
    const feature = EntityGraphModule.forFeature({ graphs: { short: EntityGraph.load(Book) } });
    await expect(start({ module: { graphs: { short: Title } }, imports: [feature] })).rejects.toThrow(
      /"short" is taken/,
    );
  });

  it('checks what the factory of forRootAsync returns', async () => {
    const imports = [EntityGraphModule.forRootAsync({ useFactory: () => untyped({ contextName: 'a' }) })];
    await expect(start({ module: false, imports })).rejects.toThrow(/contextName belongs beside useFactory/);
  });

  it('gives Transactions to a module that does not import it', async () => {
    @Injectable()
    class Worker {
      constructor(readonly transactions: Transactions) {}
    }
    @Module({ imports: [MikroOrmModule.forFeature([Book])], providers: [Worker] })
    class Feature {}
    const { transactions } = (await library.start({ imports: [Feature] })).nest.get(Worker);

    await expect(transactions.run((em) => em.count(Book))).resolves.toBe(3);
  });
});
