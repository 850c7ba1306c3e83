import { fetchGraph, hidden, id, LIVE, optionalText, relation, schema, text, useWrites, version } from './support.js';

const Track = schema('Track', { id, name: text, hidden }, LIVE);
const Remark = schema('Remark', {
  id,
  text,
  code: { ...optionalText, unique: true },
  line: relation('m:1', () => Line, { index: true }),
});
const Line = schema('Line', {
  id,
  quantity: { type: 'integer' },
  invoice: relation('m:1', () => Invoice),
  track: relation('m:1', () => Track),
  remarks: relation('1:m', () => Remark, { mappedBy: 'line', orphanRemoval: true }),
});
const Invoice = schema('Invoice', {
  id,
  version,
  lines: relation('1:m', () => Line, { mappedBy: 'invoice', orphanRemoval: true }),
  tracks: relation('m:n', () => Track),
});
const Pin = schema('Pin', {
  id,
  remark: relation('m:1', () => Remark, { nullable: true, index: true, deleteRule: 'set null' }),
});

const db = useWrites([Pin, Invoice, Line, Remark, Track]);
const graph = fetchGraph(Invoice, { tracks: true, lines: { quantity: true, track: true, remarks: { text: true } } });
const range = (count: number, from: number) => Array.from({ length: count }, (_, index) => from + index);

/** Edits half of `size` children and replaces the others, and returns the statements that read. */
async function readsFor(size: number) {
  await db.sql(
    `truncate invoice, track cascade; alter sequence line_id_seq restart 1000000; alter sequence remark_id_seq restart 1000000;
     insert into invoice (id, version) values (1, 1);
     insert into track (id, name) select n, 'track' from generate_series(1, ${size * 2}) n;
     insert into line (id, quantity, invoice_id, track_id) select n, 1, 1, n from generate_series(1, ${size}) n;
     insert into remark (id, text, line_id) select id, 'old', id from line;
     insert into invoice_tracks select 1, id from line; analyze`,
  );
  const half = size / 2;
  const data = {
    version: 1,
    tracks: range(size, half + 1),
    lines: [
      ...range(half, 1).map((id) => ({ id, quantity: 2, track: id + size, remarks: [{ id, text: 'new' }] })),
      ...range(half, 1).map((track) => ({ quantity: 2, track, remarks: [{ text: 'new' }] })),
    ],
  };
  const { em, repo } = db.fork();
  const statements = await db.record(async () => {
    await repo(Invoice).mergeGraph(1, data, graph);
    await em.flush();
  });

  const [counts] = await db.sql(
    `select (select count(*)::int from line) as lines, (select count(*)::int from line where quantity = 2) as changed,
       (select count(*)::int from remark where text = 'new') as remarks, count(*)::int as links, min(track_id) as first from invoice_tracks`,
  );
  expect(counts).toEqual({ lines: size, changed: size, remarks: size, links: size, first: half + 1 });
  return statements.filter((statement) => statement.startsWith('select'));
}

it('reads as often for 1,000 children as for 10', async () => {
  const few = await readsFor(10);
  expect(few).toHaveLength(7);
  expect(await readsFor(1000)).toHaveLength(few.length);
});

it('copies with as many reads for 1,000 children as for 10', async () => {
  const reads = async (size: number) => {
    await readsFor(size);
    const { em, repo } = db.fork();
    return (
      await db.record(async () =>
        expect((await repo(Invoice).copyGraph(em.getReference(Invoice, 1), graph)).lines).toHaveLength(size),
      )
    ).length;
  };
  expect(await reads(1000)).toBe(await reads(10));
});

it('deletes many orphans as it deletes few: before the rows that take their unique values, and out of all that holds them', async () => {
  await readsFor(400);
  await db.sql(`update remark set code = id, line_id = 1`);
  const codes = (await db.sql('select code from remark limit 5')).map(({ code }) => ({ code, text: 'heir' }));
  const { em, repo } = db.fork();
  const deleted: object[] = [];
  em.getEventManager().registerSubscriber({
    onFlush: ({ uow }: any) =>
      void (
        uow === em.getUnitOfWork() &&
        deleted.push(...uow.getChangeSets().filter(({ type }: any) => type.startsWith('delete')))
      ),
  });
  const favourite = await em.findOne(Remark, 200);
  const holder = em.create(Pin, { remark: favourite });
  await em.flush();

  await repo(Line).mergeGraph(1, { remarks: codes }, fetchGraph(Line, { remarks: { code: true, text: true } }));
  await em.flush();
  expect(deleted).toHaveLength(400);
  expect(await db.sql('select count(*)::int, min(text) as text from remark')).toEqual([{ count: 5, text: 'heir' }]);
  expect(holder.remark).toBeUndefined();
  expect(em.getUnitOfWork().getById(Remark, 200)).toBeUndefined();
});
