import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Collection, defineEntity, MikroORM, p, serialize } from '@mikro-orm/postgresql';
import { EntityGraph, EntityGraphRepository } from 'nestjs-entity-graph';
import { Author, Book, bookshop, BOOKSHOP_ROWS } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

/** Views from rows and from entities, which must agree and leave nothing to flush. */
async function views(db, entity, graph, options = {}) {
  const ordered = { orderBy: { id: 'asc' }, ...options };
  const fromRows = await db.fork().repo(entity).views.findAll(ordered, graph);
  const { em, repo } = db.fork();
  expect(await repo(entity).views.of(await repo(entity).findAll(ordered, graph), graph)).toStrictEqual(fromRows);
  expect(await db.record(() => em.flush())).toEqual([]);
  return fromRows;
}

describe.each([
  [{ loadStrategy: 'joined' }],
  [{ loadStrategy: 'select-in' }],
  [{ populateWhere: 'infer' }],
  [{ autoJoinRefsForFilters: false }],
  [{ filtersOnRelations: false }],
  [{ autoJoinOneToOneOwner: false }],
  [{ forceUndefined: true }],
  [{ forceEntityConstructor: true }],
  [{ disableIdentityMap: true }],
  [{ propagationOnPrototype: false }],
  [{ flushMode: 'always' }],
])('with %j', (settings: any) => {
  const db = useGraphOrm({ ...bookshop, ...settings }, BOOKSHOP_ROWS);

  it('a graph finds the roots of a plain find, and both paths agree', async () => {
    const where = { tags: { label: ['old', 'odd'] } };
    const graph = EntityGraph.load(Book, { author: { profile: true, bio: true }, publisher: true, tags: true });
    const found = await views(db, Book, graph, { where });
    expect(ids(found)).toEqual(ids(await db.fork().em.find(Book, where, { orderBy: { id: 'asc' } })));
    expect(found[0]).toMatchObject({ author: { profile: { motto: 'Onwards' } }, tags: [{ id: 1 }, { id: 2 }] });
    expect(found[2].author.bio).toBe(settings.forceUndefined ? undefined : null);
  });
});

describe('with forceUndefined', () => {
  const Extra = defineEntity({ name: 'Extra', embeddable: true, properties: { note: p.string().nullable() } });
  const Box = defineEntity({
    name: 'Box',
    properties: { id: p.integer().primary(), extra: () => p.embedded(Extra).object() },
  });
  const db = useGraphOrm(
    { entities: [Extra, Box], forceUndefined: true },
    `insert into box values (1, '{"note": null}')`,
  );

  it('a null inside a JSON embeddable is absent, and no change', async () => {
    expect(await views(db, Box, EntityGraph.load(Box))).toStrictEqual([{ id: 1, extra: {} }]);
  });
});

describe('two ORMs with the same entities', () => {
  const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);

  it('each load their own entities', async () => {
    const other = await MikroORM.init(db.config({ ...bookshop, entityRepository: EntityGraphRepository }));
    const graph = EntityGraph.load(Author, ['books.tags']);
    const expected = await (other.em.fork().getRepository(Author) as any).views.findAll(
      { orderBy: { id: 'asc' } },
      graph,
    );
    expect(await views(db, Author, graph).finally(() => other.close())).toEqual(expected);
  });
});

describe('tables in every schema, and a strict filter', () => {
  const Owner = defineEntity({
    name: 'Owner',
    schema: '*',
    filters: { active: { name: 'active', cond: { active: true }, default: true, strict: true } },
    properties: { id: p.integer().primary(), active: p.boolean() },
  });
  const Colour = defineEntity({
    name: 'Colour',
    schema: 'public',
    properties: { id: p.integer().primary(), name: p.string() },
  });
  const Car = defineEntity({
    name: 'Car',
    schema: '*',
    properties: {
      id: p.integer().primary(),
      owner: () => p.manyToOne(Owner).nullable(),
      colours: () => p.manyToMany(Colour),
    },
  });
  const db = useGraphOrm({ entities: [Owner, Colour, Car] });
  beforeAll(async () => {
    for (const schema of ['north', 'south']) await db.orm.schema.update({ schema });
  });
  beforeEach(() =>
    db.sql(`insert into colour values (1, 'red'), (2, 'blue');
      insert into north.owner values (1, true), (2, false); insert into south.owner values (1, true);
      insert into north.car values (1, 1), (2, 2), (3, null); insert into south.car values (1, null);
      insert into north.car_colours values (1, 1); insert into south.car_colours values (1, 2)`),
  );
  const graph = EntityGraph.fetch(Car, { owner: {}, colours: { name: true } });

  it('drops the roots that a plain find drops', async () => {
    expect(ids(await db.fork().em.find(Car, {}, { schema: 'north', orderBy: { id: 'asc' } }))).toEqual([1, 3]);
    expect(ids(await views(db, Car, graph, { schema: 'north' }))).toEqual([1, 3]);
  });

  it('loads each entity from the schema that it came from', async () => {
    const { em, repo } = db.fork();
    const cars = ['north', 'south'].map((schema) => em.getReference(Car, 1, { schema }));
    expect(await repo(Car).views.of(cars, graph)).toEqual([
      { id: 1, owner: { id: 1 }, colours: [{ id: 1, name: 'red' }] },
      { id: 1, owner: null, colours: [{ id: 2, name: 'blue' }] },
    ]);
  });
});

describe('decorated classes', () => {
  @Embeddable({ abstract: true, discriminatorColumn: 'kind' })
  abstract class Payment {
    @Enum({ items: ['card', 'cash'] }) kind!: string;
  }
  @Embeddable({ discriminatorValue: 'card' })
  class ByCard extends Payment {
    @Property() brand!: string;
  }
  @Embeddable({ discriminatorValue: 'cash' })
  class InCash extends Payment {
    @Property() change!: number;
  }
  @Embeddable()
  class Point {
    @Property() x!: number;
  }
  @Embeddable()
  class Route {
    @Embedded(() => Point, { nullable: true }) start!: Point;
    @Embedded(() => Point, { array: true }) stops!: Point[];
  }

  abstract class Stamped {
    @PrimaryKey() id!: number;
    @Property() created!: Date;
  }
  @Entity()
  class Sale extends Stamped {
    @Embedded(() => [ByCard, InCash]) payment!: Payment;
    @Embedded(() => Route) route!: Route;
    @OneToMany(() => Item, 'sale') items = new Collection<Item>(this);
    private text!: string;
    @Property({ type: 'string', accessor: true })
    get note() {
      return this.text;
    }
    set note(value) {
      this.text = value;
    }
  }
  @Entity({ discriminatorColumn: 'type', abstract: true })
  abstract class Item extends Stamped {
    @ManyToOne(() => Sale) sale!: Sale;
    @Property() type!: string;
  }
  @Entity()
  class Shirt extends Item {
    @Property({ fieldName: 'shirt_size' }) size!: string;
  }
  @Entity()
  class Shoe extends Item {
    @Property({ fieldName: 'shoe_size' }) size!: number;
  }

  const db = useGraphOrm(
    { entities: [Payment, ByCard, InCash, Point, Route, Sale, Item, Shirt, Shoe], timezone: '+02:00' },
    `insert into sale (id, created, payment_kind, payment_brand, payment_change, route_start_x, route_stops, note) values
       (1, '2026-01-01Z', 'card', 'Visa', null, 1, '[{"x": 2}]', 'n'), (2, '2026-01-02Z', 'cash', null, 5, null, '[]', 'm');
     alter table item add if not exists shirt_size text;
     insert into item (id, created, sale_id, type, shirt_size, shoe_size) values
       (1, '2026-01-01Z', 1, 'shirt', 'XL', null), (2, '2026-01-01Z', 1, 'shoe', null, 44)`,
  );

  it('give what serialize() gives for polymorphic and nested embeddables and accessors', async () => {
    const plain = await db.fork().em.find(Sale, {}, { orderBy: { id: 'asc' } });
    expect(await views(db, Sale, EntityGraph.load(Sale))).toEqual(serialize(plain));
  });

  it('keep apart the properties of one name that siblings map in different ways', async () => {
    const found = await views(db, Item, EntityGraph.load(Item, { created: false }));
    expect(found).toStrictEqual([
      { _type: 'Shirt', id: 1, type: 'shirt', size: 'XL' },
      { _type: 'Shoe', id: 2, type: 'shoe', size: 44 },
    ]);
  });

  it('take a graph of a base class that is no entity', async () => {
    const graph = EntityGraph.fetch(Stamped as any, ['created']);
    expect((await views(db, Shoe, graph))[0]).toEqual({ _type: 'Shoe', id: 2, created: new Date('2026-01-01Z') });
  });
});
