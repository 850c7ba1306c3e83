import { fetchGraph, hidden, id, LIVE, optionalText, relation, schema, text, useWrites } from './support.js';

const [nullable, embeddable] = [true, true];
const Country = schema('Country', { id, name: text, hidden }, LIVE);
const Position = schema(
  'Position',
  { latitude: { type: 'number' }, surveyedAt: { type: 'datetime', nullable } },
  { embeddable },
);
const Address = schema(
  'Address',
  {
    street: text,
    city: optionalText,
    doorCode: { ...optionalText, hidden: true },
    position: relation('embedded', () => Position, { nullable, object: true }),
    country: relation('m:1', () => Country, { nullable }),
  },
  { embeddable },
);
const Pet = schema('Pet', { kind: text, name: text }, { embeddable, abstract: true, discriminatorColumn: 'kind' });
const Cat = schema(
  'Cat',
  { lives: { type: 'integer', nullable } },
  { embeddable, extends: Pet, discriminatorValue: 'cat' },
);
const Dog = schema('Dog', { breed: optionalText }, { embeddable, extends: Pet, discriminatorValue: 'dog' });
const Person = schema('Person', {
  id,
  home: relation('embedded', () => Address, { nullable }),
  office: relation('embedded', () => Address, { nullable, object: true }),
  stops: relation('embedded', () => Address, { array: true, nullable }),
  pet: relation('embedded', () => [Cat, Dog], { nullable }),
});

const db = useWrites(
  [Country, Position, Address, Pet, Cat, Dog, Person],
  `insert into country (id, name, hidden) values (1, 'Peru', false), (2, 'Mali', false), (3, 'Atlantis', true);
   insert into person (id, home_street, home_city, home_door_code, home_country_id, office, stops, pet_kind, pet_name, pet_lives) values
     (1, 'Elm', 'Lima', '1234', 1, '{"street": "Oak", "door_code": "9", "country_id": 3}',
      '[{"street": "A", "door_code": "a", "country_id": 1}, {"street": "B", "door_code": "b", "country_id": 3}]', 'cat', 'Tom', 9);
   insert into person (id) values (2)`,
);
const people = db.with(Person, { home: true, office: true, stops: true, pet: true });
const [A, B] = [
  { street: 'A', door_code: 'a', country_id: 1 },
  { street: 'B', door_code: 'b', country_id: 3 },
];

it('takes a view back without a write, hidden members and hidden targets included', async () => {
  for (const key of [1, 2]) expect(await people.merge(key, await people.view(key))).toEqual({});
});

it('writes the members that are given, and links a relation among them', async () => {
  expect(
    await people.merge(1, {
      home: { city: null, country: { id: 2, name: 'x' } },
      office: { position: { latitude: 1.5 } },
    }),
  ).toEqual({
    'person 1': {
      home_city: null,
      home_country_id: 2,
      office: { street: 'Oak', door_code: '9', country_id: 3, position: { latitude: 1.5 } },
    },
  });
});

it('writes only the listed members under a subgraph', async () => {
  expect(await db.with(Person, { home: { city: true } }).merge(1, { home: { street: 'x', city: 'Cusco' } })).toEqual({
    'person 1': { home_city: 'Cusco' },
  });
});

it('lets plain data write a hidden member only if the graph names it', async () => {
  expect(await people.merge(1, { home: { doorCode: 'x' } })).toEqual({});
  expect(await db.with(Person, ['home', 'home.doorCode']).merge(1, { home: { doorCode: 'x' } })).toEqual({
    'person 1': { home_door_code: 'x' },
  });

  const detached = await db.fork().em.findOne(Person, 1);
  detached.home.doorCode = 'y';
  expect(await db.with(Person, { home: true }).mergeDetached(detached)).toEqual({
    'person 1': { home_door_code: 'y' },
  });
});

it('clears and creates whole values', async () => {
  expect(await people.merge(1, { home: null, office: null, stops: null })).toEqual({
    'person 1': {
      home_street: null,
      home_city: null,
      home_door_code: null,
      home_country_id: null,
      office: null,
      stops: null,
    },
  });
  const address = { street: 'Fir', country: 2, position: { latitude: 2, surveyedAt: '2026-03-04' } };
  const json = { street: 'Fir', country_id: 2, position: { latitude: 2, surveyed_at: '2026-03-04T00:00:00.000Z' } };
  const cells = { home_street: 'Fir', home_country_id: 2, home_position: json.position, office: json, stops: [json] };
  expect(await people.merge(2, { home: address, office: address, stops: [address] })).toEqual({ 'person 2': cells });
  expect(await people.create({ home: address, office: address, stops: [address] })).toEqual({ 'person 100': cells });
});

it('checks members as it checks columns', async () => {
  expect(
    await people.refusesMerge(2, {
      home: { city: 1 },
      office: 'x',
      stops: [{ street: null, country: 3 }, null],
      pet: { name: 'x' },
    }),
  ).toEqual({
    'home.street': 'is required.',
    'home.city': 'must be text.',
    office: 'must be an object.',
    'stops[0].street': 'cannot be null.',
    'stops[0].country': 'is no Country that can be linked here.',
    'stops[1]': 'must be an object.',
    'pet.kind': 'must be one of "cat", "dog".',
  });
});

it('puts no limit of a column on a member that is kept in JSON', async () => {
  expect(await people.refusesMerge(1, { home: { city: 'x'.repeat(256) }, office: { city: 'x'.repeat(256) } })).toEqual({
    'home.city': 'must be at most 255 characters long.',
  });
});

describe('an array', () => {
  it('keeps what the graph does not list with its item, when items move, come or go', async () => {
    const [a, b] = (await people.view(1)).stops;
    expect(await people.merge(1, { stops: [b, { street: 'C' }, a] })).toEqual({
      'person 1': { stops: [B, { street: 'C' }, A] },
    });
    expect(await people.merge(1, { stops: [a] })).toEqual({ 'person 1': { stops: [A] } });
    expect(await people.merge(1, { stops: [] })).toEqual({ 'person 1': { stops: [] } });
  });

  it('keeps it with an item that is edited', async () => {
    expect(
      await db.with(Person, { stops: { street: true } }).merge(1, { stops: [{ street: 'B' }, { street: 'Z' }] }),
    ).toEqual({
      'person 1': { stops: [B, { ...A, street: 'Z' }] },
    });
  });

  it('replaces the values of an item that is edited, but keeps the links that a view need not show', async () => {
    const stops = [
      { street: 'Y', city: 'Lima' },
      { street: 'Z', country: null },
    ];
    expect(await people.merge(1, { stops })).toEqual({
      'person 1': {
        stops: [
          { ...A, ...stops[0] },
          { ...B, street: 'Z' },
        ],
      },
    });
    expect(await people.merge(1, { stops: [{ street: 'X' }, stops[1]] })).toEqual({
      'person 1': {
        stops: [
          { ...A, street: 'X', city: null },
          { ...B, street: 'Z' },
        ],
      },
    });
  });

  it('reaches only into the targets that its items have', async () => {
    const stops = db.with(Person, { stops: { street: true, country: { name: true } } });
    const kept = { street: 'B', country: null };
    expect(await stops.merge(1, { stops: [{ street: 'Z', country: { id: 1, name: 'Perú' } }, kept] })).toEqual({
      'country 1': { name: 'Perú' },
      'person 1': { stops: [{ ...A, street: 'Z' }, B] },
    });
    expect(
      await stops.refusesMerge(1, { stops: [2, 3].map((id) => ({ street: 'Z', country: { id, name: 'x' } })) }),
    ).toEqual({
      'stops[0].country': 'is neither new nor linked here already.',
      'stops[1].country': 'is neither new nor linked here already.',
    });
  });
});

describe('a polymorphic embeddable', () => {
  it('keeps its class, or takes the one that its discriminator names', async () => {
    expect(await people.merge(1, { pet: { lives: 8, breed: 'x' } })).toEqual({ 'person 1': { pet_lives: 8 } });
    expect(await people.merge(1, { pet: { kind: 'dog', name: 'Rex', breed: 'Pug' } })).toEqual({
      'person 1': { pet_kind: 'dog', pet_name: 'Rex', pet_breed: 'Pug', pet_lives: null },
    });
    expect(await people.create({ pet: { kind: 'cat', name: 'Kit' } })).toEqual({
      'person 100': { pet_kind: 'cat', pet_name: 'Kit' },
    });
  });

  it('takes no class that a subgraph does not list', async () => {
    const names = db.with(Person, { pet: { name: true } });
    expect(await names.merge(1, { pet: { kind: 'cat', name: 'Tim' } })).toEqual({ 'person 1': { pet_name: 'Tim' } });
    expect(await names.refusesMerge(1, { pet: { kind: 'dog', name: 'Rex' } })).toEqual({
      'pet.kind': 'cannot be chosen here.',
    });
  });
});

it('copies embeddables as instances of their own', async () => {
  const { em, repo } = db.fork();
  const person = await em.findOne(Person, 1);
  const copy = await repo(Person).copyGraph(
    person,
    fetchGraph(Person, { home: true, stops: { country: { name: true } }, pet: { name: true } }),
  );

  expect(copy.home).toBeInstanceOf(Address.class);
  expect(copy.home).not.toBe(person.home);
  expect({ ...copy.home, country: null }).toEqual({
    street: 'Elm',
    city: 'Lima',
    doorCode: '1234',
    position: null,
    country: null,
  });
  expect(copy.stops.map((stop: object) => ({ ...stop }))).toEqual([{ country: copy.home.country }, { country: null }]);
  expect({ ...copy.home.country }).toEqual({ id: 1, name: 'Peru' });
  expect([copy.pet.constructor.name, { ...copy.pet }]).toEqual(['Cat', { kind: 'cat', name: 'Tom' }]);
});
