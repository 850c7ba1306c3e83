import { defineEntity, p } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const id = () => p.integer().primary();

const Garage = defineEntity({
  name: 'Garage',
  filters: { open: { name: 'open', cond: { closed: false }, default: false } },
  properties: {
    id: id(),
    name: p.string(),
    closed: p.boolean(),
    twice: p.formula<number>((columns) => `${columns.id} * 2`).type('integer'),
    vehicles: () => p.oneToMany(Vehicle).mappedBy('garage'),
  },
});
const Vehicle = defineEntity({
  name: 'Vehicle',
  inheritance: 'tpt',
  properties: { id: id(), plate: p.string(), garage: () => p.manyToOne(Garage).nullable() },
});
const Truck = defineEntity({
  name: 'Truck',
  extends: Vehicle,
  properties: { axles: p.integer(), depot: () => p.manyToOne(Garage) },
});
const Permit = defineEntity({
  name: 'Permit',
  properties: {
    id: id(),
    garage: () => p.manyToOne(Garage).nullable(),
    issuer: () => p.manyToOne(Garage).nullable().mapToPk(),
  },
});

const db = useGraphOrm(
  { entities: [Garage, Vehicle, Truck, Permit] },
  `insert into garage values (1, 'East', true);
   insert into vehicle values (1, 'V1', 1), (2, 'T2', 1);
   insert into truck (id, axles, depot_id) values (2, 3, 1);
   insert into permit values (1, 1, 1)`,
);

it('gives an entity that was left as its base class its own', async () => {
  const { em, repo } = db.fork();
  const vehicle = await em.findOne(Vehicle, 2, { fields: ['plate'] });
  expect(await repo(Vehicle).views.of(vehicle, EntityGraph.fetch(Vehicle, ['plate']))).toEqual({
    _type: 'Truck',
    id: 2,
    plate: 'T2',
  });
  expect(vehicle).toBeInstanceOf(Truck.class);
});

it('reads a formula that fields left out of a join', async () => {
  const { em, repo } = db.fork();
  const { garage } = await em.findOne(Permit, 1, { fields: ['garage.name'], strategy: 'joined' });
  expect(await repo(Garage).views.of(garage, EntityGraph.fetch(Garage, ['twice']))).toEqual({ id: 1, twice: 2 });
});

it('shows a key that a filter had nulled once the filter is off', async () => {
  const { em, repo } = db.fork();
  const permit = await em.findOne(Permit, 1, { filters: ['open'] });
  expect(permit.garage).toBeNull();
  const graph = EntityGraph.fetch(Permit, { garage: 'ref', issuer: true } as any);
  expect(await repo(Permit).views.of(permit, graph)).toEqual({ id: 1, garage: { id: 1 }, issuer: 1 });
});

it("keeps a base's $all from widening a subclass's subgraph", async () => {
  const graph = EntityGraph.fetch(Vehicle, { $all: true, $subtypes: [EntityGraph.fetch(Truck, { depot: {} })] });
  expect((await db.fork().repo(Vehicle).views.findOne(2, graph)).depot).toEqual({ id: 1 });
});

it('keeps one object for each row among detached entities', async () => {
  const { em, repo } = db.fork();
  const permit = await em.findOne(Permit, 1, { populate: ['garage'] });
  const { garage } = permit;
  em.clear();
  await repo(Permit).loadGraph(permit, EntityGraph.load(Permit, ['garage.vehicles']));
  expect([permit.garage, garage.vehicles[0].garage, garage.vehicles[1].depot].every((other) => other === garage)).toBe(
    true,
  );
});

it('drops a member from a loaded collection when its link back is cleared', async () => {
  const { repo } = db.fork();
  const graph = EntityGraph.fetch(Garage, { vehicles: {} });
  const garage = await repo(Garage).findOne(1, graph);
  garage.vehicles[1].garage = null;
  expect(ids((await repo(Garage).views.of(garage, graph)).vehicles)).toEqual([1]);
});
