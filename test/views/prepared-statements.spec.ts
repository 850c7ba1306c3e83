import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { configureEntityGraphs, EntityGraph, EntityGraphRepository, Transactions } from 'nestjs-entity-graph';
import { Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { useGraphOrm } from '../support/graph-orm.js';
import { hasPgBouncer, startPgBouncer } from './pgbouncer.js';

const db = useGraphOrm(bookshop, BOOKSHOP_ROWS);
const graph = EntityGraph.fetch(Tag, { label: true, books: { title: true } });
const titles = async (em) => (await em.getRepository(Tag).views.findOne(1, graph)).books.map(({ title }) => title);
const prepared = async (em) => (await em.execute('select name from pg_prepared_statements')).length;

const opened: MikroORM[] = [];
afterEach(() => Promise.all(opened.splice(0).map((orm) => orm.close(true))));

/** An ORM with one connection, unless `options` say otherwise. */
async function connect(options: Options = {}) {
  const orm = await MikroORM.init(
    db.config({ ...bookshop, entityRepository: EntityGraphRepository, pool: { max: 1 }, ...options }),
  );
  opened.push(orm);
  return orm;
}

it('prepares each statement once, whatever its values', async () => {
  const em = (await connect()).em.fork();
  for (const key of [1, 2, 3]) await (em.getRepository(Tag) as any).views.findOne(key, graph);
  expect(await em.execute('select (generic_plans + custom_plans)::int as runs from pg_prepared_statements')).toEqual([
    { runs: 3 },
    { runs: 3 },
  ]);
});

it('prepares nothing with preparedStatements: false', async () => {
  const orm = await connect();
  configureEntityGraphs(orm, { preparedStatements: false });
  expect([await titles(orm.em.fork()), await prepared(orm.em.fork())]).toEqual([['A', 'B'], 0]);
});

it('keeps 200 on a connection at most', async () => {
  const em = (await connect()).em.fork();
  for (let limit = 1; limit <= 260; limit++) await (em.getRepository(Tag) as any).views.findAll({ limit }, graph);
  expect([await prepared(em), await titles(em)]).toEqual([200, ['A', 'B']]);
});

describe.each([
  ['outside a transaction', (orm) => titles(orm.em.fork())],
  [
    'in one of ours, with calls at the same time',
    async (orm) => (await new Transactions(orm.em).run((em) => Promise.all([titles(em), titles(em)])))[1],
  ],
  ["in MikroORM's own", (orm) => orm.em.fork().transactional(titles)],
])('%s', (_, read) => {
  it.each([
    [
      'a column changes its type',
      'alter table book alter title type text',
      'alter table book alter title type varchar(255)',
    ],
    ['a column is added', 'alter table tag add extra int', 'alter table tag drop extra'],
    ['they are deallocated', 'deallocate all', 'discard all'],
  ])('they survive when %s', async (_, change, changeBack) => {
    const orm = await connect();
    for (const statement of ['select', change, changeBack]) {
      await orm.em.fork().execute(statement);
      expect(await read(orm)).toEqual(['A', 'B']);
    }
  });

  it('they survive a reconnect', async () => {
    const orm = await connect();
    await read(orm);
    const pool = await orm.em.getConnection().getNativeClient();
    const [{ pid }] = await orm.em.fork().execute('select pg_backend_pid() as pid');
    await Promise.all([
      new Promise((resolve) => pool.once('remove', resolve)),
      db.sql('select pg_terminate_backend($1)', [pid]),
    ]);
    expect(await read(orm)).toEqual(['A', 'B']);
  });
});

it('keeps what a transaction wrote before a statement had to be prepared again', async () => {
  const orm = await connect();
  await titles(orm.em.fork());
  await new Transactions(orm.em).run(async (em) => {
    await em.nativeUpdate(Book, 1, { title: 'Z' });
    await em.getConnection().execute('deallocate all', [], 'run', em.getTransactionContext());
    expect(await titles(em)).toEqual(['Z', 'B']);
  });
  expect(await db.sql('select title from book where id = 1')).toEqual([{ title: 'Z' }]);
});

it('reports a fault that preparing again does not cure', async () => {
  const tags = (await connect()).em.fork().getRepository(Tag) as any;
  await tags.views.findOne('1', graph);
  await expect(tags.views.findOne('one', graph)).rejects.toThrow(/invalid input syntax for type integer: "one"/);
  expect((await tags.views.findOne('2', graph)).label).toBe('new');
});

it("passes statements through onQuery, and values through pg's type parsers", async () => {
  const types = { getTypeParser: (oid) => (oid === 23 ? Number : (text) => `<${text}>`) };
  const orm = await connect({
    onQuery: (sql) => `/* traced */ ${sql}`,
    driverOptions: { onPoolCreated: (pool) => (pool.options.types = types) },
  });
  await orm.connect();
  const statements = await db.record(async () => expect(await titles(orm.em.fork())).toEqual(['<A>', '<B>']));
  expect(statements.map((sql) => sql.slice(0, 19))).toEqual(['/* traced */ select', '/* traced */ select']);
});

it('reads from the replica that connectionType asks for', async () => {
  const orm = await connect({ replicas: [{ name: 'standby' }], preferReadReplicas: false });
  await (orm.em.fork().getRepository(Tag) as any).views.findOne(1, { connectionType: 'read' }, graph);
  const count = async (type) => (await orm.em.getConnection(type).execute('select from pg_prepared_statements')).length;
  expect([await count('read'), await count('write')]).toEqual([2, 0]);
});

(hasPgBouncer() ? it : it.skip)(
  'works behind PgBouncer in transaction mode, and then advises preparedStatements: false',
  async () => {
    const bouncer = await startPgBouncer(db.url);
    try {
      const messages: string[] = [];
      const orm = await connect({
        clientUrl: bouncer.url,
        pool: { max: 4 },
        debug: false,
        logger: (message) => messages.push(message),
      });
      const transactions = new Transactions(orm.em);
      for (let round = 0; round < 30; round++) {
        const results = await Promise.all([
          titles(orm.em.fork()),
          titles(orm.em.fork()),
          transactions.run(titles),
          transactions.run(titles),
        ]);
        expect(results).toEqual(Array(4).fill(['A', 'B']));
      }
      expect(messages).toEqual([expect.stringContaining('preparedStatements: false')]);
      await orm.close(true);
    } finally {
      await bouncer.stop();
    }
  },
);
