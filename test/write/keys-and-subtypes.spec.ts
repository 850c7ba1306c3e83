import { fetchGraph, hidden, id, LIVE, optionalText, relation, schema, text, useWrites } from './support.js';

const [nullable, primary] = [true, true];
const Product = schema('Product', { sku: { ...text, primary }, code: { ...text, unique: true }, hidden }, LIVE);
const Order = schema('Order', {
  id: { type: 'bigint', primary },
  items: relation('1:m', () => Item, { mappedBy: 'order', orphanRemoval: true }),
  receipt: relation('1:1', () => Receipt, { mappedBy: 'order', nullable, orphanRemoval: true }),
  gift: relation('m:1', () => Product, { nullable, targetKey: 'code', fieldName: 'gift_code' }),
  sample: relation('m:1', () => Product, { nullable, mapToPk: true }),
});
const Item = schema('Item', {
  order: relation('m:1', () => Order, { primary }),
  product: relation('m:1', () => Product, { primary }),
  amount: { type: 'integer' },
});
const Receipt = schema('Receipt', {
  order: relation('1:1', () => Order, { primary, owner: true, inversedBy: 'receipt' }),
  text,
});
const Claim = schema('Claim', {
  id,
  item: relation('m:1', () => Item, { nullable }),
  subject: relation('m:1', () => [Fleet, Vehicle], { nullable }),
});

const Payment = schema(
  'Payment',
  { id, kind: text, note: optionalText, fleet: relation('m:1', () => Fleet, { nullable }) },
  { discriminatorColumn: 'kind' },
);
const Card = schema('Card', { digits: optionalText }, { extends: Payment });
const Waiver = schema('Waiver', { reason: optionalText }, { extends: Payment });
const Vehicle = schema(
  'Vehicle',
  { id, name: text, fleet: relation('m:1', () => Fleet, { nullable }) },
  { inheritance: 'tpt', abstract: true },
);
const Car = schema('Car', { seats: { type: 'integer' } }, { extends: Vehicle });
const Truck = schema('Truck', { load: { type: 'integer' } }, { extends: Vehicle });
const Fleet = schema('Fleet', {
  id,
  payments: relation('1:m', () => Payment, { mappedBy: 'fleet' }),
  vehicles: relation('1:m', () => Vehicle, { mappedBy: 'fleet', orphanRemoval: true }),
  claims: relation('1:m', () => Claim, { mappedBy: 'subject' }),
  flagship: relation('m:1', () => Truck, { nullable }),
  lastCard: relation('m:1', () => Card, { nullable }),
  depot: relation('m:1', () => Depot, { nullable }),
  summary: relation('m:1', () => Summary, { nullable, createForeignKeyConstraint: false }),
});
const Depot = schema(
  'Depot',
  { id, 'full "name"': { ...text, fieldName: 'Full Name' } },
  { schema: 'ops', tableName: 'Select Depot' },
);
const Summary = schema('Summary', { id, name: text }, { view: true, expression: 'select id, name from vehicle' });
const Memo = schema('Memo', { id: { ...id, hidden: true }, text, board: relation('m:1', () => Board, { nullable }) });
const Board = schema('Board', {
  id,
  pinned: relation('m:1', () => Memo, { nullable }),
  memos: relation('1:m', () => Memo, { mappedBy: 'board', orphanRemoval: true }),
});
const Leaf = schema(
  'Leaf',
  { id, text, tree: relation('m:1', () => Tree), twin: relation('m:1', () => Tree, { nullable }) },
  { schema: '*' },
);
const Tree = schema(
  'Tree',
  { id, leaves: relation('1:m', () => Leaf, { mappedBy: 'tree', orphanRemoval: true }) },
  { schema: '*' },
);

const BIG = '9007199254740993';
const db = useWrites(
  [
    Product,
    Order,
    Item,
    Receipt,
    Claim,
    Payment,
    Card,
    Waiver,
    Vehicle,
    Car,
    Truck,
    Fleet,
    Depot,
    Summary,
    Memo,
    Board,
    Leaf,
    Tree,
  ],
  `insert into product (sku, code, hidden) values ('a', 'A', false), ('b', 'B', false), ('c', 'C', false), ('h', 'H', true);
   insert into "order" (id, gift_code, sample_sku) values (1, 'A', 'a'), (2, 'H', 'h'), (${BIG}, null, null);
   insert into item (order_id, product_sku, amount) values (1, 'a', 1), (1, 'b', 2), (1, 'h', 3), (2, 'a', 4);
   insert into receipt (order_id, text) values (1, 'paid');
   insert into fleet (id) values (1);
   insert into payment (id, kind, fleet_id) values (1, 'payment', 1), (2, 'card', 1), (3, 'waiver', 1);
   insert into vehicle (id, name, fleet_id) values (1, 'Mini', 1), (2, 'Rig', 1); insert into car (id, seats) values (1, 4); insert into truck (id, load) values (2, 40);
   insert into claim (id, subject_type, subject_id) values (1, 'fleet', 1), (2, null, null)`,
);

describe('a key that the application assigns', () => {
  it('is taken for a new row only if the graph lists it, and if no row has it', async () => {
    const products = db.with(Product, { sku: true, code: true });
    expect(await products.create({ sku: 'd', code: 'D' })).toEqual({ 'product d': { code: 'D', hidden: false } });
    for (const sku of ['a', 'h'])
      expect(await products.refusesCreate({ sku, code: 'X' })).toEqual({ sku: 'is taken.' });
    expect(await products.refusesCreate({ code: 'X' })).toEqual({ sku: 'is required.' });
    expect(await db.with(Product, { code: true }).refusesCreate({ sku: 'e', code: 'E' })).toEqual({
      sku: 'cannot be chosen for a new row.',
    });
  });

  it('never turns a new target into an update of a row that is not linked', async () => {
    const orders = db.with(Order, { gift: { sku: true, code: true } });
    expect(await orders.refusesMerge('1', { gift: { sku: 'b', code: 'X' } })).toEqual({
      gift: 'has a key that is taken.',
    });
    expect(await orders.merge('1', { gift: { sku: 'd', code: 'D' } })).toEqual({
      'order 1': { gift_code: 'D' },
      'product d': { code: 'D', hidden: false },
    });
  });
});

describe('a composite key', () => {
  const orders = db.with(Order, { items: { product: true, amount: true } });

  it("needs no parent's part in a child", async () => {
    expect(await orders.merge('1', await orders.view('1'))).toEqual({});
    expect(
      await orders.merge('1', {
        items: [
          { product: 'c', amount: 5 },
          { order: { id: '1' }, product: { sku: 'a' }, amount: 6 },
        ],
      }),
    ).toEqual({
      'item 1,a': { amount: 6 },
      'item 1,b': 'deleted',
      'item 1,c': { amount: 5 },
    });
    expect(
      await orders.create({
        items: [
          { product: 'a', amount: 1 },
          { product: 'b', amount: 2 },
        ],
      }),
    ).toEqual({
      'order 100': {},
      'item 100,a': { amount: 1 },
      'item 100,b': { amount: 2 },
    });
  });

  it("refuses another parent's part, a repeated child and a missing part", async () => {
    const items = [
      { order: '2', product: 'a', amount: 9 },
      { product: 'b' },
      { product: 'b' },
      { amount: 1 },
      { product: 'z', amount: 1 },
    ];
    expect(await orders.refusesMerge('1', { items })).toEqual({
      'items[0]': 'is neither new nor linked here already.',
      'items[2]': 'is repeated.',
      'items[3].product': 'is required.',
      'items[4].product': 'is no Product that can be linked here.',
    });
  });

  it('names a root, by an object or a tuple', async () => {
    const items = db.with(Item, { amount: true, product: true });
    expect(await items.merge({ order: '1', product: 'a' }, { amount: 7 })).toEqual({ 'item 1,a': { amount: 7 } });
    expect(await items.merge([1, 'b'], { amount: 8 })).toEqual({ 'item 1,b': { amount: 8 } });
    expect(await items.refusesMerge([1, 'b'], { product: { sku: 'c' } })).toEqual({
      product: expect.stringMatching(/differs/),
    });
    expect(await db.with(Item, ['order', 'product', 'amount']).create({ order: BIG, product: 'a', amount: 1 })).toEqual(
      {
        [`item ${BIG},a`]: { amount: 1 },
      },
    );
  });

  it('is linked', async () => {
    const claims = db.with(Claim, { item: true });
    expect(await claims.merge(1, { item: { order: { id: '2' }, product: { sku: 'a' } } })).toEqual({
      'claim 1': { item_order_id: 2, item_product_sku: 'a' },
    });
    expect(await claims.merge(1, await claims.view(1))).toEqual({});
    expect(await claims.refusesMerge(1, { item: { order: '2' } })).toEqual({
      item: 'is no Item that can be linked here.',
    });
  });
});

it('writes a child whose whole key is its parent', async () => {
  const orders = db.with(Order, { receipt: { text: true } });
  expect(await orders.merge('1', { receipt: { text: 'due' } })).toEqual({ 'receipt 1': { text: 'due' } });
  expect(await orders.merge('2', { receipt: { text: 'new' } })).toEqual({ 'receipt 2': { text: 'new' } });
  expect(await orders.merge('1', { receipt: null })).toEqual({ 'receipt 1': 'deleted' });
  expect(await orders.create({ receipt: { text: 'new' } })).toEqual({
    'order 100': {},
    'receipt 100': { text: 'new' },
  });
  expect(await db.with(Receipt, { text: true }).merge('2', { order: { id: '2' }, text: 'x' })).toEqual({
    'receipt 2': { text: 'x' },
  });
});

it('links by the primary key under targetKey, and by the bare key under mapToPk', async () => {
  const orders = db.with(Order, { gift: true, sample: true });
  for (const key of ['1', '2']) expect(await orders.merge(key, await orders.view(key))).toEqual({});
  expect(await orders.merge('1', { gift: { sku: 'b', code: 'C' }, sample: 'b' })).toEqual({
    'order 1': { gift_code: 'B', sample_sku: 'b' },
  });
  expect(await orders.create({ gift: 'c', sample: 'c' })).toEqual({ 'order 100': { gift_code: 'C', sample_sku: 'c' } });
  expect(Object.keys(await orders.refusesMerge('1', { gift: 'h', sample: 'h' }))).toEqual(['gift', 'sample']);

  const { em } = db.fork();
  const detached = await em.findOne(Order, '1', { filters: false });
  expect(await orders.mergeDetached(detached)).toEqual({});
  detached.gift = em.getReference(Product, 'A', { key: 'code' });
  expect(await orders.mergeDetached(detached)).toEqual({ 'order 1': { gift_code: 'A' } });
});

describe('a single-table hierarchy', () => {
  const fleets = db.with(Fleet, {
    payments: { note: true, kind: true, $subtypes: [fetchGraph(Card, { digits: true })] },
  });

  it("writes each row's own attributes", async () => {
    const { payments } = await fleets.view(1);
    expect(
      await fleets.merge(1, {
        payments: payments.map((each: object) => ({ ...each, digits: '42', reason: 'x', kind: 'waiver' })),
      }),
    ).toEqual({
      'payment 2': { digits: '42' },
    });
  });

  it('creates the declared type, or a subtype that the graph lists', async () => {
    expect(await fleets.merge(1, { payments: [1, 2, 3, { kind: 'waiver' }, { _type: 'Card', digits: '7' }] })).toEqual({
      'payment 100': { kind: 'payment', fleet_id: 1 },
      'payment 101': { kind: 'card', digits: '7', fleet_id: 1 },
    });
  });

  it("refuses any other type, and a change of a row's", async () => {
    expect(
      await fleets.refusesMerge(1, {
        payments: [{ id: 1, _type: 'Card' }, { _type: 'Waiver' }, { _type: 'Fleet' }, { _type: {} }],
      }),
    ).toEqual({
      'payments[0]._type': 'cannot be changed.',
      'payments[1]._type': 'must be Card or Payment for a new row.',
      'payments[2]._type': 'must be Card or Payment for a new row.',
      'payments[3]._type': 'must be Card or Payment for a new row.',
    });
  });

  it("lets a base's graph serve a subclass's repository", async () => {
    const graph = fetchGraph(Payment, { note: true });
    expect(await db.written(({ repo }) => repo(Card).createGraph({ note: 'n' }, graph))).toEqual({
      'payment 100': { kind: 'card', note: 'n' },
    });
  });
});

describe('a table-per-type hierarchy', () => {
  const vehicle = { name: true, $subtypes: [fetchGraph(Car, { seats: true }), fetchGraph(Truck, { load: true })] };
  const fleets = db.with(Fleet, { vehicles: vehicle });

  it('writes the tables of each class', async () => {
    expect(
      await fleets.merge(1, {
        vehicles: [
          { id: 1, seats: 2, load: 1 },
          { _type: 'Truck', name: 'Van', load: 3 },
        ],
      }),
    ).toEqual({
      'car 1': { seats: 2 },
      'truck 2': 'deleted',
      'vehicle 2': 'deleted',
      'truck 100': { load: 3 },
      'vehicle 100': { name: 'Van', fleet_id: 1 },
    });
  });

  it('needs _type where the declared type is abstract', async () => {
    expect(await db.with(Vehicle, vehicle).refusesCreate({ name: 'x' })).toEqual({
      _type: 'must be Car or Truck for a new row.',
    });
    expect(await db.with(Vehicle, vehicle).merge(2, { _type: 'Truck', load: 1 })).toEqual({ 'truck 2': { load: 1 } });
  });
});

it('links no row of a sibling class', async () => {
  const fleets = db.with(Fleet, { flagship: true, lastCard: true });
  expect(Object.keys(await fleets.refusesMerge(1, { flagship: 1, lastCard: 3 }))).toEqual(['flagship', 'lastCard']);
  expect(await fleets.merge(1, { flagship: 2, lastCard: 2 })).toEqual({
    'fleet 1': { flagship_id: 2, last_card_id: 2 },
  });
});

describe('a polymorphic relation', () => {
  it('is linked by _type and key', async () => {
    const claims = db.with(Claim, { subject: true });
    expect(await claims.merge(1, await claims.view(1))).toEqual({});
    expect(await claims.merge(1, { subject: { _type: 'Car', id: 1 } })).toEqual({
      'claim 1': { subject_type: 'vehicle' },
    });
    expect(await claims.merge(1, { subject: { _type: 'Vehicle', id: 1 } })).toEqual({});
    expect(await claims.refusesMerge(1, { subject: { id: 1 } })).toEqual({
      'subject._type': 'must be Fleet or Vehicle.',
    });
    expect(await claims.merge(1, { subject: null })).toMatchObject({ 'claim 1': { subject_type: null } });
    expect(await claims.view(1)).toEqual({ id: 1, subject: null });
  });

  it('creates only the targets that the graph lists', async () => {
    const claims = db.with(Claim, { subject: { $subtypes: [fetchGraph(Car, { name: true, seats: true })] } });
    expect(await claims.refusesMerge(2, { subject: { _type: 'Fleet' } })).toEqual({
      'subject._type': 'names no type that can be created here.',
    });
    expect(await claims.merge(2, { subject: { _type: 'Car', name: 'Kei', seats: 2 } })).toEqual({
      'claim 2': { subject_type: 'vehicle', subject_id: 100 },
      'vehicle 100': { name: 'Kei' },
      'car 100': { seats: 2 },
    });
  });

  it('is written from its inverse side', async () => {
    expect(await db.with(Fleet, { claims: true }).merge(1, { claims: [2] })).toEqual({
      'claim 1': { subject_type: null, subject_id: null },
      'claim 2': { subject_type: 'fleet', subject_id: 1 },
    });
  });
});

it('writes to other schemas under any legal name', async () => {
  expect(
    await db.with(Fleet, { depot: { 'full "name"': true } }).merge(1, { depot: { 'full "name"': 'North' } }),
  ).toEqual({
    'fleet 1': { depot_id: 100 },
    'ops.Select Depot 100': { 'Full Name': 'North' },
  });
  expect(await db.with(Fleet, { depot: true }).create({ depot: 100 })).toEqual({ 'fleet 100': { depot_id: 100 } });
});

it('links a view entity, but never writes one', async () => {
  expect(await db.with(Fleet, { summary: true }).merge(1, { summary: 2 })).toEqual({ 'fleet 1': { summary_id: 2 } });
  await expect(db.with(Fleet, { summary: { name: true } }).merge(1, {})).rejects.toThrow(
    /reaches into the read-only Summary/,
  );
  await expect(db.with(Summary, {}).create({})).rejects.toThrow(/is of a read-only entity/);
  expect(await db.with(Fleet, { summary: {} }).refusesMerge(1, { summary: {} })).toEqual({
    'summary._type': 'names no type that can be created here.',
  });
});

it('copies each entity as its own class, with the keys that are relations', async () => {
  const { em, repo } = db.fork();
  const fleet = await repo(Fleet).copyGraph(
    em.getReference(Fleet, 1),
    fetchGraph(Fleet, { payments: true, vehicles: { fleet: true, $subtypes: [fetchGraph(Car, { seats: true })] } }),
  );
  expect(fleet.payments.map((each: object) => each.constructor.name)).toEqual(['Payment', 'Card', 'Waiver']);
  expect(fleet.vehicles.map(Object.keys)).toEqual([
    ['id', 'fleet', 'seats'],
    ['id', 'fleet'],
  ]);
  expect(fleet.vehicles[0].fleet).toBe(fleet);

  const graph = fetchGraph(Order, { items: { amount: true, product: { code: true } }, sample: true });
  const order = await repo(Order).copyGraph(em.getReference(Order, 1n), graph);
  expect(order.items.map(({ product, amount }: any) => [product.sku, product.code, amount])).toEqual([
    ['a', 'A', 1],
    ['b', 'B', 2],
  ]);
  expect([order.items[0].order === order, order.sample]).toEqual([true, 'a']);
  expect(await db.written((fork) => fork.repo(Order).mergeGraph(order, graph))).toEqual({});
});

it('never takes the rows of a view without keys for new ones', async () => {
  await db.sql(
    `insert into board (id) values (1); insert into memo (id, text, board_id) values (1, 'a', 1); update board set pinned_id = 1`,
  );
  const boards = db.with(Board, { pinned: { text: true }, memos: { text: true } });
  expect(await boards.merge(1, { pinned: { text: 'b' } })).toEqual({ 'memo 1': { text: 'b' } });
  expect(await boards.refusesMerge(1, await boards.view(1))).toEqual({ memos: expect.stringMatching(/key is hidden/) });
  expect(await boards.merge(1, { memos: [{ id: 1 }, { text: 'c' }] })).toEqual({
    'memo 100': { text: 'c', board_id: 1 },
  });
});

it("stays in the entity manager's schema", async () => {
  await db.sql(
    `create schema north; create table tree (id int primary key); create table north.tree (id int primary key);
     create table north.leaf (id int primary key default 100, text text, tree_id int, twin_id int);
     insert into tree values (1), (2); insert into north.tree values (1), (3)`,
  );
  const graph = fetchGraph(Tree, { leaves: { text: true, twin: true } });
  const merge = (twin: number) => async () => {
    const em: any = db.orm.em.fork({ schema: 'north' });
    await em
      .getRepository(Tree)
      .mergeGraph(1, { leaves: [{ text: 'new', twin }] }, graph)
      .finally(() => em.flush());
  };
  expect(Object.keys(await db.refused(merge(2)))).toEqual(['leaves[0].twin']);
  expect(await db.written(merge(3))).toEqual({ 'north.leaf 100': { text: 'new', tree_id: 1, twin_id: 3 } });
});
