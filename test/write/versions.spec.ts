import { OptimisticLockError } from '@mikro-orm/core';
import { Transactions } from 'nestjs-entity-graph';
import { fetchGraph, id, optionalText, relation, schema, text, useWrites, version } from './support.js';

const updates: object[] = [];
const Invoice = schema(
  'Invoice',
  {
    id,
    version,
    city: text,
    memo: optionalText,
    lines: relation('1:m', () => Line, { mappedBy: 'invoice', orphanRemoval: true }),
    tags: relation('m:n', () => Tag),
  },
  {
    hooks: {
      beforeUpdate: [
        ({ changeSet }: any) =>
          void updates.push({ ...changeSet.originalEntity, payload: Object.keys(changeSet.payload) }),
      ],
    },
  },
);
const Line = schema('Line', {
  id,
  quantity: { type: 'integer' },
  invoice: relation('m:1', () => Invoice),
  stock: relation('m:1', () => Stock, { nullable: true }),
});
const Stock = schema('Stock', { id, revision: { ...version, serializedName: 'rev' }, count: { type: 'integer' } });
const Tag = schema('Tag', { id });
const Board = schema('Board', {
  id,
  changedAt: { type: 'Date', version: true, length: 3 },
  tags: relation('m:n', () => Tag),
});
const Paper = schema('Paper', { id, version }, { inheritance: 'tpt' });
const Thesis = schema('Thesis', { title: text, tags: relation('m:n', () => Tag) }, { extends: Paper });
const Cover = schema('Cover', {
  invoice: relation('1:1', () => Invoice, { primary: true, owner: true }),
  version,
  tags: relation('m:n', () => Tag),
});

const db = useWrites(
  [Invoice, Line, Stock, Tag, Board, Paper, Thesis, Cover],
  `insert into invoice (id, version, city) values (1, 3, 'Oslo'), (2, 7, 'Rome');
   insert into stock (id, revision, count) values (1, 5, 10);
   insert into line (id, quantity, invoice_id, stock_id) values (1, 1, 1, 1), (2, 2, 1, null), (3, 3, 2, null);
   insert into tag values (1), (2); insert into board values (1, '2026-01-01 00:00:00.123Z');
   insert into paper (id, version) values (1, 1); insert into thesis (id, title) values (1, 'On graphs');
   insert into cover (invoice_id, version) values (1, 1), (2, 1)`,
);
const invoices = db.with(Invoice, { city: true, tags: true, lines: { quantity: true, stock: { count: true } } });
const firstLine = (quantity: number, version = 3) => ({ version, lines: [{ id: 1, quantity }, { id: 2 }] });

it('writes nothing and raises nothing for a view that comes back unchanged', async () => {
  const view = await invoices.view(1);
  const statements = await db.record(() => invoices.merge(1, view));
  expect(statements.filter((statement) => !statement.startsWith('select'))).toEqual([]);
});

it.each([
  ['its own column', { city: 'Bergen' }, { 'invoice 1': { city: 'Bergen', version: 4 } }],
  ['a child', firstLine(9), { 'line 1': { quantity: 9 } }],
  [
    'both',
    { ...firstLine(9), city: 'Bergen' },
    { 'invoice 1': { city: 'Bergen', version: 4 }, 'line 1': { quantity: 9 } },
  ],
  ['a new child', { lines: [1, 2, { quantity: 5 }] }, { 'line 100': { quantity: 5, invoice_id: 1 } }],
  ['a removed child', { lines: [1] }, { 'line 2': 'deleted' }],
  ['a link', { tags: [1] }, { 'invoice_tags 1,1': {} }],
  [
    'a grandchild',
    { lines: [{ id: 1, stock: { id: 1, rev: 5, count: 9 } }, 2] },
    { 'stock 1': { count: 9, revision: 6 } },
  ],
])("needs, checks and raises the root's version, once, for a change to %s", async (_, data, changes) => {
  expect(await invoices.refusesMerge(1, { ...data, version: undefined })).toEqual({
    version: 'is required to change this row.',
  });
  for (const stale of [2, 4])
    await expect(invoices.merge(1, { ...data, version: stale })).rejects.toThrow(OptimisticLockError);
  expect(await invoices.merge(1, { ...data, version: '3' })).toEqual({ 'invoice 1': { version: 4 }, ...changes });
});

it('raises it with one statement that writes no other column, and shows hooks the row as it was', async () => {
  updates.length = 0;
  const { em, repo } = db.fork();
  const invoice = await repo(Invoice).mergeGraph(1, firstLine(9), invoices.graph);
  const statements = await db.record(() => em.flush());

  expect(statements.filter((statement) => statement.includes('"invoice"'))).toEqual([
    'update "invoice" set "version" = "version" + 1 where "id" = 1 and "version" = 3 returning "version"',
  ]);
  expect(updates).toEqual([expect.objectContaining({ id: 1, city: 'Oslo', payload: ['version'] })]);
  expect(invoice.version).toBe(4);
  expect(await db.record(() => em.flush())).toEqual([]);
});

it('raises each root of a batch', async () => {
  const changes = await db.written(async ({ repo }) => {
    await repo(Invoice).mergeGraph(1, { version: 3, tags: [1] }, invoices.graph);
    await repo(Invoice).mergeGraph(2, { version: 7, city: 'Pisa' }, invoices.graph);
    for (const key of [1, 2]) await repo(Cover).mergeGraph(key, { version: 1, tags: [2] }, fetchGraph(Cover, ['tags']));
  });
  expect(changes).toEqual({
    'invoice 1': { version: 4 },
    'invoice 2': { version: 8, city: 'Pisa' },
    'invoice_tags 1,1': {},
    'cover 1': { version: 2 },
    'cover 2': { version: 2 },
    'cover_tags 1,2': {},
    'cover_tags 2,2': {},
  });
});

it('raises a version that is a date, or in the table of a base class', async () => {
  const boards = db.with(Board, { tags: true });
  const view = await boards.view(1);
  expect(await boards.merge(1, { ...view, tags: [1] })).toEqual({
    'board 1': { changed_at: expect.any(String) },
    'board_tags 1,1': {},
  });
  await expect(boards.merge(1, { ...view, tags: [2] })).rejects.toThrow(OptimisticLockError);
  expect(await db.with(Thesis, { tags: true }).merge(1, { version: 1, tags: [1] })).toEqual({
    'paper 1': { version: 2 },
    'thesis_tags 1,1': {},
  });
});

it("needs a child's version only to change that child", async () => {
  const withStock = (stock: object) => ({ version: 3, lines: [{ id: 1, stock: { id: 1, ...stock } }, 2] });
  expect(await invoices.merge(1, withStock({ count: 10 }))).toEqual({});
  expect(await invoices.refusesMerge(1, withStock({ count: 9 }))).toEqual({
    'lines[0].stock.rev': 'is required to change this row.',
  });
  expect(await invoices.refusesMerge(1, withStock({ count: 9, rev: 'x' }))).toEqual({
    'lines[0].stock.rev': 'must be a whole number.',
  });
  await expect(invoices.merge(1, withStock({ count: 9, rev: 4 }))).rejects.toThrow(OptimisticLockError);
});

it('never writes the version that a payload gives', async () => {
  expect(await db.with(Invoice, { version: true, city: true }).create({ version: 50, city: 'Bonn' })).toEqual({
    'invoice 100': { version: 1, city: 'Bonn' },
  });
});

it('calls a stale payload stale, even though it names a child that is gone', async () => {
  const view = await invoices.view(1);
  await invoices.merge(1, { version: 3, lines: [1] });
  await expect(invoices.merge(1, view)).rejects.toThrow(OptimisticLockError);
});

it('checks the version of a detached entity', async () => {
  const detached = await db.fork().repo(Invoice).findOne(1, invoices.graph);
  detached.lines[0].quantity = 9;
  expect(await invoices.mergeDetached(detached)).toEqual({ 'invoice 1': { version: 4 }, 'line 1': { quantity: 9 } });
  await expect(invoices.mergeDetached(detached)).rejects.toThrow(OptimisticLockError);
});

describe('when another edit commits between the merge and its flush', () => {
  it.each([
    ['at once', () => {}],
    [
      "after MikroORM's finder has taken over the newer version",
      (em: any) => em.find(Invoice, {}, { flushMode: 'commit' }),
    ],
    [
      'after a graph has loaded the root again',
      (em: any) => em.getRepository(Invoice).find({}, { flushMode: 'commit' }, invoices.graph),
    ],
  ])('the flush fails %s', async (_, meanwhile) => {
    const { em, repo } = db.fork();
    await repo(Invoice).mergeGraph(1, firstLine(9), invoices.graph);
    await invoices.merge(1, { version: 3, lines: [1, { id: 2, quantity: 8 }] });
    await meanwhile(em);

    for (let attempt = 0; attempt < 2; attempt++) await expect(em.flush()).rejects.toThrow(OptimisticLockError);
    expect(await db.sql('select quantity from line where invoice_id = 1 order by id')).toEqual([
      { quantity: 1 },
      { quantity: 8 },
    ]);
  });
});

it('forgets the raise with a savepoint that is rolled back', async () => {
  const transactions = new Transactions(db.orm.em);
  const changes = await db.written(() =>
    transactions.run(async (em: any) => {
      await em.findOne(Invoice, 1);
      const failing = async (inner: any) => {
        await inner.getRepository(Invoice).mergeGraph(1, firstLine(9), invoices.graph);
        throw new Error('no');
      };
      await expect(transactions.run(failing, { propagation: 'nested' as any })).rejects.toThrow('no');
    }),
  );
  expect(changes).toEqual({});
});
