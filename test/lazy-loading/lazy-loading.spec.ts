import { Collection, type Ref, type Rel, wrap } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { EntityManager, MikroORM } from '@mikro-orm/postgresql';
import { Controller, Get, Inject } from '@nestjs/common';
import { EntityGraph, LazyLoadError, Transactions, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from '../nest/application.js';

@Entity()
class Port {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string', unique: true }) code!: string;
}

@Embeddable()
class Registration {
  @ManyToOne(() => Port, { ref: true }) port!: Ref<Port>;
}

@Entity()
class Sailor {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
  @ManyToOne(() => Ship) ship!: Rel<Ship>;
  @ManyToOne(() => Port, { ref: true }) home!: Ref<Port>;
}

@Entity()
class Ship {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', lazy: true, ref: true }) log!: Ref<string>;
  @Property({ type: 'text', lazy: true, nullable: true }) notes?: string;
  @Embedded(() => Registration) registration!: Registration;
  @ManyToOne(() => Port, { ref: true }) berth!: Ref<Port>;
  @ManyToOne(() => Port) yard!: Rel<Port>;
  @ManyToOne(() => Port, { ref: true, targetKey: 'code', fieldName: 'bound_code' }) bound!: Ref<Port>;
  @ManyToOne(() => Ship, { ref: true, nullable: true }) tug?: Ref<Ship>;
  @OneToMany(() => Sailor, 'ship') crew = new Collection<Sailor>(this);
  @ManyToMany(() => Port) calls = new Collection<Port>(this);
}

const library = useLibrary(
  { entities: [Port, Registration, Sailor, Ship] },
  `truncate port, ship, sailor cascade;
   insert into port (id, code) select n, 'P' || n from generate_series(1, 7) n;
   insert into ship (id, log, registration_port_id, berth_id, yard_id, bound_code, tug_id)
     values (1, 'Calm', 1, 2, 3, 'P4', 2), (2, '', 1, 2, 3, 'P4', 3), (3, '', 1, 2, 3, 'P4', null);
   insert into sailor (id, name, ship_id, home_id) values (1, 'Ida', 1, 5), (2, 'Jon', 1, 6);
   insert into ship_calls (ship_id, port_id) values (1, 7);`,
);

type Work = (ship: any, em: any) => unknown;
let work: Work;

const Bare = EntityGraph.load(Ship);
const Full = EntityGraph.load(Ship, { $all: true, crew: { home: true }, registration: { port: true } });

@Controller()
class Ships {
  @Inject(EntityManager) em!: EntityManager;

  async #run() {
    await work(await this.em.getRepository(Ship).findOneOrFail(1), this.em);
    return {};
  }

  @Get('bare') @UseEntityGraph(Bare) bare() {
    return this.#run();
  }
  @Get('full') @UseEntityGraph(Full) full() {
    return this.#run();
  }
  @Get('crewed') @UseEntityGraph(Bare.with({ crew: true, tug: true })) crewed() {
    return this.#run();
  }
  @Get('chosen') @UseEntityGraph(Bare, { allow: Full }) chosen() {
    return this.#run();
  }
  @Get('loose') @UseEntityGraph(Bare, { transaction: false }) loose() {
    return this.#run();
  }
  @Get('allowed') @UseEntityGraph(Bare, { lazyLoading: 'allow' }) allowed() {
    return this.#run();
  }
  @Get('plain') plain() {
    return this.#run();
  }
}

/** The message of the route's `LazyLoadError`, or `undefined` if it succeeded. */
async function report(app: Application, path: string, given: Work) {
  work = given;
  app.errors.length = 0;
  const { status } = await app.get(path);
  if (status === 200) return undefined;
  expect(app.errors).toEqual([expect.any(LazyLoadError)]);
  expect(app.errors[0].code).toBe('LAZY_LOAD');
  return app.errors[0].message;
}

const missing = (route: string, path: string) =>
  `Ships.${route}: "${path}" of Ship is loaded lazily. Add "${path}" to the route's graph of Ship.`;

const LOADS: [string, string, Work][] = [
  ['Ref.load', 'berth', (ship) => ship.berth.load()],
  ['Ref.loadProperty', 'berth', (ship) => ship.berth.loadProperty('code')],
  ['Ref.load by a dataloader', 'berth', (ship) => ship.berth.load({ dataloader: true })],
  ['Ref.load by a targetKey', 'bound', (ship) => ship.bound.load()],
  ['Ref.load in an embeddable', 'registration.port', (ship) => ship.registration.port.load()],
  ['wrap(entity).init', 'yard', (ship) => wrap(ship.yard).init()],
  ['wrap(entity).populate', 'crew', (ship) => wrap(ship).populate(['crew'])],
  ['Collection.init', 'crew', (ship) => ship.crew.init()],
  ['Collection.loadItems', 'calls', (ship) => ship.calls.loadItems()],
  ['Collection.load by a dataloader', 'crew', (ship) => ship.crew.load({ dataloader: true })],
  ['many-to-many by a dataloader', 'calls', (ship) => ship.calls.load({ dataloader: true })],
  ['ScalarRef.load', 'log', (ship) => ship.log.load()],
  ['em.populate of a column', 'notes', (ship, em) => em.populate(ship, ['notes'])],
  ['em.populate of a path', 'crew', (ship, em) => em.populate([ship], ['crew.home'])],
  ['em.populate of keys', 'calls', (ship, em) => em.populate(ship, ['calls:ref'])],
  ['em.populate in a fork', 'crew', (ship, em) => em.fork().populate(ship, ['crew'])],
];

describe("'throw'", () => {
  let app: Application;
  beforeAll(async () => {
    app = await library.start({ controllers: [Ships], module: { lazyLoading: 'throw' } });
  });

  it.each(LOADS)('reports %s as "%s", unless the graph has it', async (_, path, load) => {
    expect(await report(app, '/bare', load)).toBe(missing('bare', path));
    expect(await report(app, '/full', load)).toBeUndefined();
  });

  it('sends no statement for the load', async () => {
    const statements = await library.db.record(() => report(app, '/bare', (ship) => ship.crew.load()));
    expect(statements.filter((sql) => sql.includes('sailor'))).toEqual([]);
  });

  it.each<[string, Work]>([
    ['crew.home', (ship) => ship.crew[0].home.load()],
    ['crew.home', (ship) => ship.crew.load({ populate: ['home'] })],
    ['crew.home', (ship, em) => em.populate(ship, ['crew.*'])],
    ['tug.tug', (ship) => ship.tug.$.tug.load()],
  ])('names the whole path %s', async (path, load) => {
    expect(await report(app, '/crewed', load)).toBe(missing('crewed', path));
  });

  it('watches a route without a transaction, a nested transaction, and what a client left out', async () => {
    const load: Work = (ship) => ship.crew.load();
    expect(await report(app, '/loose', load)).toBe(missing('loose', 'crew'));
    const nested: Work = (ship) => app.nest.get(Transactions).run(async () => load(ship, null));
    expect(await report(app, '/loose', nested)).toBe(missing('loose', 'crew'));
    expect(await report(app, '/chosen', load)).toBe(missing('chosen', 'crew'));
  });

  it('tells an entity that was found without the graph from one that the graph does not reach', async () => {
    expect(await report(app, '/crewed', async (_, em) => (await em.fork().findOne(Ship, 3)).crew.load())).toBe(
      `Ships.crewed: "crew" of Ship is loaded lazily. The route's graph has it, but this Ship was found without the graph. Use its repository, or loadGraph.`,
    );
    expect(await report(app, '/bare', async (_, em) => (await em.fork().findOne(Sailor, 1)).home.load())).toBe(
      `Ships.bare: "home" of Sailor is loaded lazily. Give the route a graph of Sailor that has "home", or call loadGraph.`,
    );
    expect(await report(app, '/bare', (_, em) => wrap(em.getReference(Sailor, 1)).init())).toBe(
      'Ships.bare: a reference to Sailor is loaded lazily. Find it with its repository instead.',
    );
  });

  it.each<[string, Work]>([
    [
      'loadGraph',
      (ship, em) =>
        em
          .getRepository(Ship)
          .loadGraph(ship, Full)
          .then(() => ship.crew.load()),
    ],
    ['views.of', (ship, em) => em.getRepository(Ship).views.of(ship, Full)],
    ["a finder's populate", (_, em) => em.getRepository(Ship).findAll({ populate: ['crew.home', 'log'] })],
    ['a finder that is given a reference', (ship, em) => em.findOne(Port, ship.yard)],
    ['a count or a query of a collection', (ship) => Promise.all([ship.crew.loadCount(), ship.calls.matching({})])],
    ['a refresh', (ship, em) => Promise.all([em.refresh(ship.yard), wrap(ship).init()])],
    ['a foreign key that is there', (ship, em) => em.populate(ship, ['berth:ref'])],
    ['a new entity', (_, em) => em.create(Ship, {}, { persist: false, partial: true }).crew.load()],
  ])('does not report %s', async (_, load) => expect(await report(app, '/bare', load)).toBeUndefined());

  it("leaves alone a route that says 'allow', and one without a graph", async () => {
    expect(await report(app, '/allowed', (ship) => ship.crew.load())).toBeUndefined();
    expect(await report(app, '/plain', (ship) => ship.crew.load())).toBeUndefined();
  });

  it('leaves alone another application, even one that watches its own routes', async () => {
    const other = await library.start({ controllers: [Ships], module: { lazyLoading: 'throw' } });
    const em = other.nest.get(MikroORM).em.fork();
    const load = async () => expect(await (await em.findOneOrFail(Ship, 1)).crew.loadItems()).toHaveLength(2);
    expect(await report(app, '/bare', load)).toBeUndefined();
  });

  it("puts nothing in the way of an application with 'allow'", async () => {
    const other = await library.start({ controllers: [Ships] });
    const { em } = other.nest.get(MikroORM);
    for (const one of [em, em.fork()]) expect(Object.getPrototypeOf(one)).toBe(EntityManager.prototype);
    expect(app.nest.get(MikroORM).em.fork()).toBeInstanceOf(EntityManager);
    expect(await report(other, '/bare', (ship) => ship.crew.load())).toBeUndefined();
  });
});

it("'warn' loads, and warns once for each route and path", async () => {
  const app = await library.start({ controllers: [Ships], module: { lazyLoading: 'warn' } });
  const warnings: string[] = [];
  app.nest.useLogger({ log() {}, error() {}, warn: (message) => warnings.push(message) });
  const codes: string[] = [];
  work = async (ship) => {
    for (const sailor of await ship.crew.loadItems()) codes.push(await sailor.home.loadProperty('code'));
  };
  for (const path of ['/bare', '/bare', '/crewed', '/full']) await app.json(path);
  expect(codes.toSorted()).toEqual([...Array(4).fill('P5'), ...Array(4).fill('P6')]);
  expect(warnings).toEqual([missing('bare', 'crew'), missing('bare', 'crew.home'), missing('crewed', 'crew.home')]);
});
