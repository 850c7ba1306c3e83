import { EntitySchema, MetadataProvider } from '@mikro-orm/core';
import type { Options } from '@mikro-orm/postgresql';
import { EntityGraph, InvalidPayloadError } from 'nestjs-entity-graph';
import type { TestDatabase } from '../support/database.js';
import { useGraphOrm } from '../support/graph-orm.js';

export const fetchGraph = (entity: any, spec: object): any => EntityGraph.fetch(entity, spec as any);
export const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

export const id = { type: 'integer', primary: true };
export const text = { type: 'string' };
export const optionalText = { type: 'string', nullable: true };
export const version = { type: 'integer', version: true };
export const LIVE = { filters: { live: { name: 'live', cond: { hidden: false }, default: true } } };
export const hidden = { type: 'boolean', default: false };

export function schema(name: string, properties: Record<string, object>, options: object = {}): any {
  return new EntitySchema({ name, properties, ...options } as any);
}

export function relation(kind: 'm:1' | '1:1' | '1:m' | 'm:n' | 'embedded', entity: () => any, options: object = {}) {
  return { kind, entity, ...options };
}

/** Like `useGraphOrm`, with ways to see what a write did to the tables. Generated keys start at 100. */
export function useWrites(entities: any[], seed = '', options: Options = { metadataProvider: MetadataProvider }) {
  const sequences = `select setval(oid::regclass, 99) from pg_class where relkind = 'S'`;
  const db = useGraphOrm({ entities, ...options }, `${seed}; ${sequences}`);

  /** Runs `work` in a new entity manager and flushes. */
  const written = (work: (fork: ReturnType<typeof db.fork>) => Promise<unknown>) =>
    changesBy(db, async () => {
      const fork = db.fork();
      await work(fork);
      await fork.em.flush();
    });

  /** The issues of a refused payload by path. The caller catches the error and flushes, which must write nothing. */
  const refused = async (work: (fork: ReturnType<typeof db.fork>) => Promise<unknown>) => {
    let error: any;
    expect(await written((fork) => work(fork).catch((thrown) => (error = thrown)))).toEqual({});
    if (!(error instanceof InvalidPayloadError)) throw error ?? new Error('The payload was accepted.');
    return Object.fromEntries(error.issues.map(({ path, message }) => [path, message]));
  };

  const operations = (entity: any, spec: object) => {
    const graph = fetchGraph(entity, spec);
    return {
      graph,
      view: async (key: unknown) => asJson(await db.fork().repo(entity).views.findOneOrFail(key, graph)),
      merge: (key: unknown, data: unknown) => written(({ repo }) => repo(entity).mergeGraph(key, data, graph)),
      create: (data: unknown) => written(({ repo }) => repo(entity).createGraph(data, graph)),
      mergeDetached: (detached: unknown) => written(({ repo }) => repo(entity).mergeGraph(detached, graph)),
      refusesMerge: (key: unknown, data: unknown) => refused(({ repo }) => repo(entity).mergeGraph(key, data, graph)),
      refusesCreate: (data: unknown) => refused(({ repo }) => repo(entity).createGraph(data, graph)),
    };
  };
  return Object.assign(db, { written, refused, with: operations });
}

/**
 * Every row of any table that `work` wrote, by table and key: `'deleted'`, the values of a new row, or the changed cells
 * of an old one. A row that was written with the values it had is `{}`.
 */
export async function changesBy(db: TestDatabase, work: () => Promise<unknown>) {
  const before = await readRows(db);
  await work();
  const after = await readRows(db);

  const changes: Record<string, unknown> = {};
  for (const name of before.keys()) if (!after.has(name)) changes[name] = 'deleted';
  for (const [name, { cells, xmin }] of after) {
    const old = before.get(name);
    if (old?.xmin === xmin) continue;
    const isChanged = (column: string) => JSON.stringify(cells[column]) !== JSON.stringify(old?.cells[column] ?? null);
    changes[name] = Object.fromEntries(Object.entries(cells).filter(([column]) => isChanged(column)));
  }
  return changes;
}

export async function readRows(db: TestDatabase) {
  const tables = await db.sql(
    `select indrelid::regclass::text as name, array(
       select attname::text from unnest(indkey::int2[]) with ordinality as k (number, place)
       join pg_attribute on attrelid = indrelid and attnum = number order by place) as key
     from pg_index join pg_class on oid = indrelid where indisprimary and relnamespace::regnamespace::text !~ '^pg_'`,
  );
  const rows = await db.sql(
    tables
      .map(({ name }, index) => `select ${index} as index, to_jsonb(t)::text as json, xmin::text from ${name} t`)
      .join(' union all '),
  );
  return new Map<string, { cells: Record<string, unknown>; xmin: string }>(
    rows.map(({ index, json, xmin }) => {
      const row = JSON.parse(json, keepLongNumbers);
      const { name, key } = tables[index];
      const cells = Object.fromEntries(Object.entries(row).filter(([column]) => !key.includes(column)));
      return [`${name.replaceAll('"', '')} ${key.map((column: string) => row[column])}`, { cells, xmin }];
    }),
  );
}

/** A number with more digits than JavaScript keeps stays text. */
function keepLongNumbers(_key: string, value: unknown, context?: { source?: string }) {
  return typeof value === 'number' && context!.source!.length > 15 ? context!.source : value;
}
