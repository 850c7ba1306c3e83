import { EntitySchema, raw } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';

const ODD = `a'b\\c?d$1`;
const VALUES = [
  `it's`,
  `back\\slash`,
  `?`,
  `??`,
  `\\?`,
  `$1`,
  `"); drop table x; --`,
  '${process.exit(1)}`',
  '\u2028',
  '',
];

const Parent: EntitySchema = new EntitySchema({
  name: 'Parent',
  tableName: `parent ${ODD}`,
  properties: {
    id: { type: 'string', primary: true, fieldName: `id ${ODD}` },
    text: { type: 'string', fieldName: `text " ${ODD}`, serializedName: `"}; throw 1; //\n${ODD}` },
    proto: { type: 'string', serializedName: '__proto__' },
    'odd name?': { kind: '1:m', entity: () => Child, mappedBy: 'parent' },
  },
} as any);
const Child: EntitySchema = new EntitySchema({
  name: 'Child',
  tableName: 'select',
  properties: {
    id: { type: 'number', primary: true },
    value: { type: 'string', fieldName: 'position' },
    parent: { kind: 'm:1', entity: () => Parent, fieldName: `parent ${ODD}` },
  },
} as any);

const db = useGraphOrm({ entities: [Parent, Child], schemaGenerator: { createForeignKeyConstraints: false } });

beforeEach(async () => {
  await db.sql(`insert into "parent ${ODD}" select value, value, 'p' from unnest($1::text[]) value`, [VALUES]);
  await db.sql(`insert into "select" select n, value, value from unnest($1::text[]) with ordinality t (value, n)`, [
    VALUES,
  ]);
});

describe.each([
  ['views', (repo, where, graph) => repo.views.find(where, graph)],
  ['entities', async (repo, where, graph) => repo.views.of(await repo.find(where, EntityGraph.fetch(Parent)), graph)],
])('for %s', (_, read) => {
  it.each(VALUES)('%j stays data as a condition, a key and a $where', async (value) => {
    const graph = EntityGraph.load(Parent, { 'odd name?': { $where: { value } } } as any);
    const [view, ...others] = await read(db.fork().repo(Parent), { text: value }, graph);
    expect(others).toEqual([]);
    expect(Object.entries(view)).toEqual([
      ['id', value],
      [`"}; throw 1; //\n${ODD}`, value],
      ['__proto__', 'p'],
      ['odd name?', [{ id: VALUES.indexOf(value) + 1, value }]],
    ]);
  });

  it('all of them stay data in lists, long lists and raw fragments', async () => {
    const graph = EntityGraph.parse(Parent, '"odd name?".value', 'fetch');
    const padding = Array.from({ length: 40 }, (_, index) => `none ${index}`);
    for (const where of [
      { text: VALUES },
      { text: [...VALUES, ...padding] },
      { [raw('length(?)', [VALUES.join()])]: { $gt: 0 } },
    ]) {
      const views = await read(db.fork().repo(Parent), where, graph);
      expect(views.map((view) => [view.id, view['odd name?'][0].value]).sort()).toEqual(
        VALUES.map((value) => [value, value]).sort(),
      );
    }
  });
});
