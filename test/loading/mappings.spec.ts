import { defineEntity, p, wrap } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { ids, useGraphOrm } from '../support/graph-orm.js';

const id = () => p.integer().primary();

const Country = defineEntity({ name: 'Country', properties: { id: id(), name: p.string() } });
const Place = defineEntity({
  name: 'Place',
  embeddable: true,
  properties: { cityName: p.string(), since: p.datetime().nullable(), country: () => p.manyToOne(Country).nullable() },
});
const Pet = defineEntity({
  name: 'Pet',
  abstract: true,
  discriminatorColumn: 'species',
  properties: { id: id(), keeper: () => p.manyToOne(Keeper) },
});
const Cat = defineEntity({ name: 'Cat', extends: Pet, properties: { lives: p.integer() } });
const Dog = defineEntity({ name: 'Dog', extends: Pet, properties: { tricks: p.integer() } });
const Badge = defineEntity({
  name: 'Badge',
  properties: { id: id(), code: p.string(), holder: () => p.oneToOne(Guard).mappedBy('badge').nullable() },
});
const Staff = defineEntity({
  name: 'Staff',
  abstract: true,
  inheritance: 'tpt',
  filters: { present: { name: 'present', cond: { gone: false }, default: true } },
  properties: { id: id(), gone: p.boolean(), boss: () => p.manyToOne(Keeper) },
});
const Guard = defineEntity({
  name: 'Guard',
  extends: Staff,
  properties: { badge: () => p.oneToOne(Badge).owner().inversedBy('holder').eager() },
});
const Keeper = defineEntity({
  name: 'Keeper',
  properties: {
    id: id(),
    home: () => p.embedded(Place).nullable(),
    work: () => p.embedded(Place).object().nullable(),
    trips: () => p.embedded(Place).array(),
    pets: () => p.oneToMany(Pet).mappedBy('keeper'),
    cats: () => p.oneToMany(Cat).mappedBy('keeper'),
    oldPets: () =>
      p
        .oneToMany(Pet)
        .mappedBy('keeper')
        .where({ id: { $lt: 2 } }),
    guards: () => p.oneToMany(Guard).mappedBy('boss'),
    favourites: () =>
      p
        .manyToMany([Country, Badge] as any)
        .pivotTable('favourite')
        .discriminator('item'),
    route: () => p.manyToMany(Country).fixedOrder(),
  },
});
const Tally = defineEntity({
  name: 'Tally',
  expression: 'select keeper_id, count(*)::int as pets from pet group by 1',
  properties: { pets: p.integer(), keeper: () => p.manyToOne(Keeper) },
});

const db = useGraphOrm(
  { entities: [Country, Place, Pet, Cat, Dog, Badge, Staff, Guard, Keeper, Tally] },
  `insert into country values (1, 'Norway'), (2, 'Peru');
   insert into keeper (id, home_city_name, home_country_id, work, trips) values
     (1, 'Oslo', 1, '{"city_name": "Lima", "since": "2026-01-02T03:04:05.000Z", "country_id": 2}',
      '[{"city_name": "Cusco", "country_id": 2}, {"city_name": "Atlantis", "country_id": null}]'),
     (2, null, null, null, '[]');
   insert into pet (id, keeper_id, species, lives, tricks) values (1, 1, 'cat', 9, null), (2, 1, 'dog', null, 3);
   insert into badge values (1, 'B1'), (2, 'B2');
   insert into staff values (1, false, 1), (2, true, 1);
   insert into guard values (1, 1), (2, 2);
   insert into favourite (keeper_id, item_type, item_id) values (1, 'badge', 2), (1, 'country', 2);
   insert into keeper_route (keeper_id, country_id) values (1, 2), (1, 1), (1, 2);`,
);

async function views(entity, spec, options: object = { orderBy: { id: 'asc' } }) {
  const graph = EntityGraph.fetch(entity, spec);
  const fromRows = await db.fork().repo(entity).views.findAll(options, graph);
  const { em, repo } = db.fork();
  expect(await repo(entity).views.of(await repo(entity).findAll(options, graph), graph)).toStrictEqual(fromRows);
  expect(await db.record(() => em.flush())).toEqual([]);
  return fromRows;
}

it('follows relations in inline, object and array embeddables, with no statement for each', async () => {
  const place = { cityName: true, country: { name: true } };
  const [norway, peru] = [
    { id: 1, name: 'Norway' },
    { id: 2, name: 'Peru' },
  ];
  expect(await views(Keeper, { home: place, work: place, trips: place })).toEqual([
    {
      id: 1,
      home: { cityName: 'Oslo', country: norway },
      work: { cityName: 'Lima', country: peru },
      trips: [
        { cityName: 'Cusco', country: peru },
        { cityName: 'Atlantis', country: null },
      ],
    },
    { id: 2, home: null, work: null, trips: [] },
  ]);
  expect(
    await db.record(() =>
      db
        .fork()
        .repo(Keeper)
        .views.findAll(EntityGraph.fetch(Keeper, { trips: place })),
    ),
  ).toHaveLength(2);
});

it('outputs a whole embeddable without its relations', async () => {
  const [{ work }] = await views(Keeper, { work: true });
  expect(work).toEqual({ cityName: 'Lima', since: new Date('2026-01-02T03:04:05Z') });
});

it('keeps the rest of a JSON embeddable when a part of it is loaded and changed', async () => {
  const { em, repo } = db.fork();
  (await repo(Keeper).findOne(1, EntityGraph.fetch(Keeper, ['work.cityName']))).work.cityName = 'Puno';
  await em.flush();
  expect((await db.sql('select work from keeper where id = 1'))[0].work).toMatchObject({
    city_name: 'Puno',
    country_id: 2,
  });
});

it('keeps the siblings of a subclass out of a collection of it', async () => {
  expect((await views(Keeper, { cats: true }))[0].cats).toEqual([{ _type: 'Cat', id: 1, lives: 9 }]);
});

it("keeps to a collection's own condition when the whole collection is loaded after it", async () => {
  const { repo } = db.fork();
  const keeper = await repo(Keeper).findOne(1, EntityGraph.fetch(Keeper, ['oldPets']));
  await repo(Keeper).loadGraph(keeper, EntityGraph.fetch(Keeper, ['pets']));
  expect([ids(keeper.oldPets), ids(keeper.pets)]).toEqual([[1], [1, 2]]);
  expect(repo(Keeper).isGraphLoaded(keeper, EntityGraph.fetch(Keeper, ['oldPets']))).toBe(true);
});

it("applies an abstract base's filter and foreign key to a subclass with its own table", async () => {
  expect((await views(Keeper, { guards: true }))[0].guards).toEqual([
    { _type: 'Guard', id: 1, gone: false, badge: { id: 1, code: 'B1' } },
  ]);
  expect((await views(Badge, { holder: { gone: true } })).map(({ holder }) => holder)).toEqual([
    { _type: 'Guard', id: 1, gone: false },
    null,
  ]);
});

it("loads a subclass's relation onto an instance that was loaded without it", async () => {
  const { repo } = db.fork();
  const staff = await repo(Staff).findOne(1, EntityGraph.fetch(Staff));
  await repo(Staff).findAll(EntityGraph.load(Staff));
  expect(staff.badge.code).toBe('B1');
});

it('fills in the inverse side of a one-to-one that was just flushed', async () => {
  const { em, repo } = db.fork();
  const badge = em.create(Badge, { id: 3, code: 'B3' });
  await em.flush();
  await em.insert(Staff, { id: 3, gone: false, boss: 1 });
  await db.sql('insert into guard values (3, 3)');
  expect((await repo(Badge).findOne(3, EntityGraph.load(Badge, ['holder']))).holder.badge).toBe(badge);
});

it('loads a many-to-many of several entities', async () => {
  const [{ favourites }] = await views(Keeper, { favourites: true });
  expect(favourites).toHaveLength(2);
  expect(favourites).toEqual(
    expect.arrayContaining([
      { _type: 'Badge', id: 2, code: 'B2' },
      { _type: 'Country', id: 2, name: 'Peru' },
    ]),
  );
});

it('keeps a fixed order, with each member once', async () => {
  expect((await views(Keeper, { route: 'ref' }))[0].route).toEqual([{ id: 2 }, { id: 1 }]);
});

it('reads a virtual entity and its relations', async () => {
  expect(await views(Tally, { pets: true, keeper: { cats: 'ref' } }, {})).toEqual([
    { pets: 2, keeper: { id: 1, cats: [{ id: 1 }] } },
  ]);
});

it('has finished loading when each of several concurrent calls returns', async () => {
  const { repo } = db.fork();
  const graph = EntityGraph.load(Pet, ['keeper.guards']);
  const loaded = async (key) => wrap((await repo(Pet).findOne(key, graph)).keeper.guards[0].badge).isInitialized();
  expect(await Promise.all([1, 2, 1, 2].map(loaded))).toEqual([true, true, true, true]);
});

it('lets a later plain finder complete what a fetch graph left out', async () => {
  const { em, repo } = db.fork();
  await repo(Guard).findOne(1, EntityGraph.fetch(Guard, { badge: {} }));
  expect((await em.findOne(Badge, 1)).code).toBe('B1');
});
