import { defineEntity, p, Type } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';

class Sku {
  constructor(readonly code: string) {}
}

class SkuType extends Type<Sku, string> {
  override convertToDatabaseValue = (sku: Sku | string) => (sku instanceof Sku ? sku.code : sku);
  override convertToJSValue = (code: Sku | string) => (code instanceof Sku ? code : new Sku(code));
  override toJSON = (sku: Sku) => sku.code;
  override getColumnType = () => 'text';
  override compareAsType = () => 'string';
}

class HexType extends Type<string, string> {
  override convertToDatabaseValueSQL(key: string) {
    return `decode(${key}, 'hex')`;
  }
  override convertToJSValueSQL(key: string) {
    return `encode(${key}, 'hex')`;
  }
  override getColumnType = () => 'bytea';
}

const Region = defineEntity({
  name: 'Region',
  properties: {
    country: p.string().primary(),
    code: p.integer().primary(),
    name: p.string(),
    shelves: () => p.oneToMany(Shelf).mappedBy('region'),
    tokens: () => p.manyToMany(Token).inversedBy('regions'),
  },
});
const Shelf = defineEntity({
  name: 'Shelf',
  properties: { region: () => p.manyToOne(Region).primary(), sku: p.type(SkuType).primary(), stock: p.integer() },
});
const Visit = defineEntity({
  name: 'Visit',
  properties: {
    id: p.integer().primary(),
    shelf: () => p.manyToOne(Shelf).nullable(),
    day: () => p.manyToOne(Day).nullable(),
  },
});
const Day = defineEntity({
  name: 'Day',
  properties: { start: p.datetime().primary(), visits: () => p.oneToMany(Visit).mappedBy('day') },
});
const Token = defineEntity({
  name: 'Token',
  properties: { id: p.bigint().primary(), regions: () => p.manyToMany(Region).mappedBy('tokens') },
});
const Blob = defineEntity({
  name: 'Blob',
  properties: { hash: p.type(HexType).primary(), parts: () => p.oneToMany(Part).mappedBy('blob') },
});
const Part = defineEntity({ name: 'Part', properties: { id: p.integer().primary(), blob: () => p.manyToOne(Blob) } });

const db = useGraphOrm(
  { entities: [Region, Shelf, Visit, Day, Token, Blob, Part] },
  `insert into region values ('n"o\\', 1, 'North'), ('NULL', 2, 'South');
   insert into shelf values ('n"o\\', 1, 'a,b', 5), ('n"o\\', 1, '{}', 6), ('NULL', 2, 'a,b', 7);
   insert into day values ('2026-03-01T10:00:00.123Z'), ('2026-03-02T00:00:00Z');
   insert into visit values (1, 'n"o\\', 1, '{}', '2026-03-01T10:00:00.123Z'), (2, null, null, null, '2026-03-02T00:00:00Z');
   insert into token values (9007199254740993), (9007199254740992);
   insert into region_tokens values ('NULL', 2, 9007199254740993), ('n"o\\', 1, 9007199254740992);
   insert into blob values ('\\x00ff'), ('\\x01');
   insert into part values (1, '\\x00ff'), (2, '\\x01');`,
);
const NORTH = { country: 'n"o\\', code: 1 };
const SOUTH = { country: 'NULL', code: 2 };

/** Views from rows, from a finder's entities, and from entities that had only their keys. All must agree. */
async function views(entity, orderBy, spec) {
  const graph = EntityGraph.fetch(entity, spec);
  const fromRows = await db.fork().repo(entity).views.findAll({ orderBy }, graph);
  for (const first of [graph, EntityGraph.fetch(entity)]) {
    for (const limit of [undefined, 1]) {
      const { em, repo } = db.fork();
      const entities = await repo(entity).findAll({ orderBy, limit }, first);
      expect(await repo(entity).views.of(entities, graph)).toEqual(fromRows.slice(0, limit));
      expect(await db.record(() => em.flush())).toEqual([]);
    }
  }
  return fromRows;
}

it('follows a foreign key to a key that holds a composite key and an object', async () => {
  expect(await views(Visit, { id: 'asc' }, { shelf: { stock: true, region: { name: true } } })).toEqual([
    { id: 1, shelf: { region: { ...NORTH, name: 'North' }, sku: '{}', stock: 6 } },
    { id: 2, shelf: null },
  ]);
  expect((await views(Visit, { id: 'asc' }, { shelf: 'ref' }))[0].shelf).toEqual({ region: NORTH, sku: '{}' });
});

it('loads a link entity that is keyed by its parent, whatever characters the keys have', async () => {
  const regions = await views(Region, { code: 'asc' }, { shelves: { stock: true } });
  expect(regions.map(({ shelves }) => shelves.map(({ stock }) => stock))).toEqual([[5, 6], [7]]);
});

it('loads a many-to-many with a composite key on one side and a large bigint on the other', async () => {
  expect(await views(Token, { id: 'asc' }, { regions: { tokens: 'ref' } })).toEqual([
    { id: '9007199254740992', regions: [{ ...NORTH, tokens: [{ id: '9007199254740992' }] }] },
    { id: '9007199254740993', regions: [{ ...SOUTH, tokens: [{ id: '9007199254740993' }] }] },
  ]);
});

it('loads by a key that is a date', async () => {
  expect(await views(Day, { start: 'asc' }, { visits: 'ref' })).toEqual([
    { start: new Date('2026-03-01T10:00:00.123Z'), visits: [{ id: 1 }] },
    { start: new Date('2026-03-02T00:00:00Z'), visits: [{ id: 2 }] },
  ]);
});

it('loads by a key that is converted in SQL', async () => {
  expect(await views(Blob, { hash: 'asc' }, { parts: { blob: 'ref' } })).toEqual([
    { hash: '00ff', parts: [{ id: 1, blob: { hash: '00ff' } }] },
    { hash: '01', parts: [{ id: 2, blob: { hash: '01' } }] },
  ]);
});

it('updates an entity with a composite key that a graph has loaded twice', async () => {
  const { em, repo } = db.fork();
  const graph = EntityGraph.load(Region, ['shelves']);
  (await repo(Region).findOne(SOUTH, graph)).shelves[0].stock = 8;
  await repo(Region).findAll(graph);
  await em.flush();
  expect(await db.sql('select stock from shelf order by 1')).toEqual([{ stock: 5 }, { stock: 6 }, { stock: 8 }]);
});

it('loads more parents with composite keys than a list of values could name', async () => {
  await db.sql(`insert into region select 'x', n, 'r' from generate_series(1, 12000) n;
    insert into shelf select 'x', n, 's', n from generate_series(1, 12000) n`);
  const graph = EntityGraph.fetch(Region, ['shelves.stock']);
  for (const finders of [db.fork().repo(Region), db.fork().repo(Region).views]) {
    const regions = await finders.find({ country: 'x' }, graph);
    expect(regions.filter(({ code, shelves }) => shelves.length === 1 && shelves[0].stock === code)).toHaveLength(
      12000,
    );
  }
});
