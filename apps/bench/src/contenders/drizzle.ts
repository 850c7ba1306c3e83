import { defineRelations, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, numeric, pgTable, text, timestamp } from 'drizzle-orm/pg-core';
import { CHINOOK, keyColumn, mapValues, PIVOT, sqlName, targetOf } from '../chinook.js';
import type { Relations } from '../workloads.js';
import type { Contender } from './contender.js';

const COLUMNS = { text, integer, numeric, timestamp };

const tables = {
  ...mapValues(CHINOOK, ({ columns, toOne = {} }, name) =>
    pgTable(sqlName(name), {
      id: integer(keyColumn(name)).primaryKey(),
      ...mapValues(columns, (type, column) => (COLUMNS[type] as typeof text)(sqlName(column))),
      ...foreignKeys(Object.values(toOne)),
    }),
  ),
  Pivot: pgTable(PIVOT.table, foreignKeys(['Playlist', 'Track'])),
};

/* eslint-disable @typescript-eslint/no-explicit-any -- Drizzle infers its types from tables written out by hand. */
const relations = defineRelations(tables, (r: any) =>
  mapValues(CHINOOK, ({ toOne, toMany, manyToMany }, name) => ({
    ...mapValues(toOne, (target) => r.one[target]({ from: r[name][keyColumn(target)], to: r[target].id })),
    ...mapValues(toMany, (target) => r.many[target]({ from: r[name].id, to: r[target][keyColumn(name)] })),
    ...mapValues(manyToMany, (target) =>
      r.many[target]({
        from: r[name].id.through(r.Pivot[keyColumn(name)]),
        to: r[target].id.through(r.Pivot[keyColumn(target)]),
      }),
    ),
  })),
);

/** Relational queries, built and prepared once, with Drizzle's compiled mappers. */
export function openDrizzle(url: string): Contender {
  const db = drizzle(url, { relations, jit: true });
  // `end` resolves before the sockets are closed, so the server can stop while one is still open.
  db.$client.on('error', () => {});
  return {
    strategies: ({ name, root, relations, first }) => {
      const queries = (db.query as any)[root];
      const query = first
        ? queries.findMany({ ...selection(root, relations), orderBy: { id: 'asc' }, limit: first })
        : queries.findFirst({ ...selection(root, relations), where: { id: sql.placeholder('id') } });
      const prepared = query.prepare(name);
      return { prepared: (id) => prepared.execute({ id }) };
    },
    close: () => db.$client.end(),
  };
}

function selection(entity: string, relations: Relations): object {
  return {
    columns: { id: true, ...mapValues(CHINOOK[entity]!.columns, () => true) },
    with: mapValues(relations, (below, name) => selection(targetOf(entity, name), below)),
  };
}

function foreignKeys(targets: string[]) {
  return Object.fromEntries(targets.map((target) => [keyColumn(target), integer(keyColumn(target))]));
}
