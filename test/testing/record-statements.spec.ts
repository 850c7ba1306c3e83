import { Album, Artist } from '../../apps/demo/src/entities.js';
import { recordStatements } from 'nestjs-entity-graph/testing';
import { useStore } from './store.js';

const store = useStore();
const select = (value: number) => store.orm.em.fork().execute('select ?::int as value', [value]);
const valuesOf = ({ statements }) => statements.map(({ params }) => params[0]);

it('gives the result, and each statement with its values and time, without debug', async () => {
  const { result, statements } = await recordStatements(store.orm, async () => {
    await store.orm.em.fork().execute('select pg_sleep(0.03)');
    return store.orm.em.fork().findOneOrFail(Artist, 2);
  });

  expect(result.id).toBe(2);
  expect(statements).toEqual([
    { sql: 'select pg_sleep(0.03)', params: [], tookMs: expect.any(Number), failed: false },
    { sql: expect.stringMatching(/from "artist"/), params: [2, 1], tookMs: expect.any(Number), failed: false },
  ]);
  expect(statements[0].tookMs).toBeGreaterThanOrEqual(29);
});

it('keeps concurrent work apart, also while it queues for one connection', async () => {
  const orm = await store.open({ pool: { max: 1 } });
  const work = async (value: number) => {
    for (let round = 0; round < 3; round++) await orm.em.fork().execute('select ?::int', [value]);
  };
  const [, first, second] = await Promise.all([
    work(0),
    recordStatements(orm, () => work(1)),
    recordStatements(orm.em, () => work(2)),
  ]);

  expect([valuesOf(first), valuesOf(second)]).toEqual([
    [1, 1, 1],
    [2, 2, 2],
  ]);
});

it('gives the statements of a nested recording to both', async () => {
  const outer = await recordStatements(store.orm, async () => {
    await select(1);
    const inner = await recordStatements(store.orm, () => select(2));
    await select(3);
    return inner;
  });

  expect([valuesOf(outer), valuesOf(outer.result)]).toEqual([[1, 2, 3], [2]]);
});

it('records neither another ORM nor what goes on after the work', async () => {
  const other = await store.open({});
  const { result, statements } = await recordStatements(store.orm, async () => {
    await other.em.fork().count(Album);
    return { straggler: select(1) };
  });
  await result.straggler;

  expect(statements).toEqual([]);
});

it('records transaction control only on request', async () => {
  const work = () => store.orm.em.fork().transactional((em) => em.transactional(() => em.execute('select 1')));
  const verbs = ({ statements }) => statements.map(({ sql }) => sql.split(' ')[0]);

  expect(verbs(await recordStatements(store.orm, work))).toEqual(['select']);
  expect(verbs(await recordStatements(store.orm, work, { transactionControl: true }))).toEqual([
    'begin',
    'savepoint',
    'select',
    'release',
    'commit',
  ]);
});

it('marks a statement that failed, and lets an error of the work through', async () => {
  const fail = () => store.orm.em.fork().execute('select 1 / 0');

  await expect(recordStatements(store.orm, fail)).rejects.toThrow('division by zero');
  const { statements } = await recordStatements(store.orm, () => fail().catch(() => {}));
  expect(statements).toMatchObject([{ sql: 'select 1 / 0', failed: true }]);
});

it("leaves the application's log as it is, and counts a slow statement once", async () => {
  const log: string[] = [];
  const orm = await store.open({
    debug: ['query'],
    colors: false,
    slowQueryThreshold: 0,
    logger: (line) => log.push(line),
  });
  await orm.em.fork().execute('select 0');
  log.length = 0;
  const { statements } = await recordStatements(orm, () => orm.em.fork().execute('select 1'));

  expect(statements).toHaveLength(1);
  expect(log.map((line) => line.split(' [')[0])).toEqual(['[query] select 1', '[slow-query] select 1']);
});

it('says what the first argument must be', async () => {
  await expect(recordStatements(undefined as any, () => 1)).rejects.toThrow('a MikroORM instance or an entity manager');
});
