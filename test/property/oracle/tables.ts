import type { TestDatabase } from '../../support/database.js';
import type { Data } from '../draw/data.js';
import type { ModelType } from '../model/description.js';
import * as model from '../model/model.js';

export type Columns = Record<string, any>;

/** The stored state of one entity or embeddable. */
export interface Row {
  readonly type: ModelType;
  readonly columns: Columns;
}

/** Everything in the database. Each row has a `written` column, which changes whenever the row is written. */
export interface Tables {
  readonly rows: Row[];
  /** By pivot table. */
  readonly links: Record<string, Columns[]>;
}

export async function storeData(database: TestDatabase, data: Data): Promise<void> {
  const tables = Object.keys(data);
  const inserts = tables.map(
    (table, i) => `t${i} as (insert into ${table} select * from jsonb_populate_recordset(null::${table}, $${i + 1}))`,
  );
  await database.sql(tables.map((table) => `delete from ${table}`).join(';'));
  await database.sql(
    `with ${inserts.join(', ')} select`,
    Object.values(data).map((rows) => JSON.stringify(rows)),
  );
}

export async function readTables(database: TestDatabase): Promise<Tables> {
  const tables: Tables = { rows: [], links: {} };
  for (const type of model.ENTITY_TYPES.filter(({ abstract }) => !abstract)) {
    for (const columns of await database.sql(selectInstances(type))) tables.rows.push({ type, columns });
  }
  for (const { pivot } of model.PIVOTS) {
    tables.links[pivot!.table] = await database.sql(`select *, xmin::text as written from ${model.tableSql(pivot!)}`);
  }
  return tables;
}

/** The rows whose concrete type is exactly `type`, in key order. */
function selectInstances(type: ModelType): string {
  const stored = [...new Set(model.lineageOf(type).map(model.storageOf))];
  const alias = (owner: ModelType) => `t${stored.indexOf(model.storageOf(owner))}`;
  const from = stored.map((each, i) => `${i ? 'natural join' : ''} ${model.tableSql(each)} t${i}`);

  const selected = ['*', ...(type.view ? [] : [`concat(${stored.map((each) => `${alias(each)}.xmin`)}) as written`])];
  for (const { owner, columns, formula, value } of model.attributesOf(type)) {
    const sql = formula?.(alias(owner)) ?? value?.select?.(`"${columns[0]}"`);
    if (sql) selected.push(`${sql} as "${columns[0]}"`);
  }

  const conditions =
    model.rootOf(type).inheritance === 'single-table'
      ? [`${model.DISCRIMINATOR} = '${type.name}'`]
      : ['true', ...model.subtypesOf(type).map((subtype) => `id not in (select id from ${model.tableSql(subtype)})`)];
  const key = model.keyColumnsOf(type).map((column) => `"${column}"`);
  return `select ${selected} from ${from.join(' ')} where ${conditions.join(' and ')} order by ${key}`;
}
