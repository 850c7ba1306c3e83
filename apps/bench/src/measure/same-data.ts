import { isDeepStrictEqual } from 'node:util';
import { CHINOOK, keyColumn, mapValues, PIVOT, sqlName, targetOf } from '../chinook.js';
import { query } from '../database.js';
import { idFor, type Relations, type Workload } from '../workloads.js';

type Data = Record<string, unknown>;

/** Enough calls to meet several roots of a workload that reads a different one each time. */
const CHECKED_CALLS = 5;

/**
 * Throws unless the JSON of each reader has what plain SQL finds, whatever the order of keys and of collections.
 * Anything more is allowed, since MikroORM cannot help printing foreign keys.
 */
export async function assertSameData(
  url: string,
  workload: Workload,
  readers: Record<string, (id: number) => Promise<string>>,
): Promise<void> {
  const { name, root, relations, first } = workload;
  const ids = new Set(Array.from({ length: CHECKED_CALLS }, (_, call) => idFor(workload, call)));
  for (const id of ids) {
    const roots = first ? `order by ${keyColumn(root)} limit ${first}` : `where ${keyColumn(root)} = ${id}`;
    const rows = await query(url, `select ${jsonSql(root, relations)} as data from ${sqlName(root)} ${roots}`);
    const expected = rows.map(({ data }) => normalise(data as Data, root, relations));
    if (expected.length === 0) throw new Error(`The ${name} workload finds no ${root}: the data is not Chinook's.`);

    for (const [reader, read] of Object.entries(readers)) {
      const actual = [JSON.parse(await read(id))].flat().map((data: Data) => normalise(data, root, relations));
      if (!isDeepStrictEqual(actual, expected)) throw new Error(`${reader} returns other data than SQL for ${name}.`);
    }
  }
}

/** Relies on no table being met twice on one path. */
function jsonSql(entity: string, relations: Relations): string {
  const { columns, toOne = {}, toMany = {} } = CHINOOK[entity]!;
  const table = sqlName(entity);
  const key = `${table}.${keyColumn(entity)}`;
  const values = {
    id: key,
    ...mapValues(
      columns,
      (type, name) => `${table}.${sqlName(name)}${type === 'timestamp' ? ` at time zone 'UTC'` : ''}`,
    ),
    ...mapValues(relations, (below, name) => {
      const target = targetOf(entity, name);
      const [json, other, otherKey] = [jsonSql(target, below), sqlName(target), keyColumn(target)];
      if (name in toOne) return `(select ${json} from ${other} where ${other}.${otherKey} = ${table}.${otherKey})`;
      const link = name in toMany ? other : PIVOT.table;
      const from = link === other ? other : `${other} join ${link} using (${otherKey})`;
      return `(select coalesce(json_agg(${json}), '[]') from ${from} where ${link}.${keyColumn(entity)} = ${key})`;
    }),
  };
  return `json_build_object(${Object.entries(values).map(([name, sql]) => `'${name}', ${sql}`)})`;
}

function normalise(data: Data | null, entity: string, relations: Relations): Data | null {
  if (data == null) return data;
  return {
    id: data.id,
    ...mapValues(CHINOOK[entity]!.columns, (type, name) => {
      if (type === 'timestamp') return Date.parse(data[name] as string);
      return type === 'numeric' ? Number(data[name]) : data[name];
    }),
    ...mapValues(relations, (below, name) => {
      const one = (related: unknown) => normalise(related as Data, targetOf(entity, name), below);
      const value = data[name];
      return Array.isArray(value) ? value.toSorted((a, b) => a.id - b.id).map(one) : one(value);
    }),
  };
}
