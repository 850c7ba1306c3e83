import type { Attribute, ModelType } from '../../property/model/description.js';
import * as model from '../../property/model/model.js';
import type { Columns, Row } from '../../property/oracle/tables.js';
import type { TestDatabase } from '../../support/database.js';

interface Statement {
  readonly text: string;
  readonly values: Columns[];
  /** The row that it updates. */
  readonly row?: Row;
}

/** The plain SQL that a merge has to be equal to. */
export class Statements {
  readonly #statements: Statement[] = [];

  update(row: Row, owner: ModelType, cells: Columns): void {
    const table = model.tableSql(model.storageOf(owner));
    const columns = Object.keys(cells);
    const text = `update ${table} t set (${list(columns)}) = row(${list(columns, 'v.')})
      from ${record(table, 1)} v, ${record(table, 2)} k
      where ${sameKey(model.keyColumnsOf(row.type))} and (${list(columns, 't.')}) is distinct from (${list(columns, 'v.')})`;
    this.#statements.push({ text, values: [cells, keyOf(row)], row });
  }

  link(row: Row, relation: Attribute, target: Row | undefined): void {
    this.update(row, relation.owner, foreignKey(relation, target));
  }

  setMembership(owner: Row, collection: Attribute, member: Row, isMember: boolean): void {
    const owning = model.owningSideOf(collection);
    if (!owning.pivot) return this.link(member, owning, isMember ? owner : undefined);

    const { ownerColumns, targetColumns } = owning.pivot;
    const [near, far] = collection.mappedBy ? [member, owner] : [owner, member];
    const cells = zip(
      [...ownerColumns, ...targetColumns],
      [near, far].flatMap((row) => Object.values(keyOf(row))),
    );
    const table = model.tableSql(owning.pivot);
    if (isMember) this.#insert(table, cells);
    else
      this.#statements.push({
        text: `delete from ${table} t using ${record(table, 1)} k where ${sameKey(Object.keys(cells))}`,
        values: [cells],
      });
  }

  insertChild(parent: Row, collection: Attribute, id: number): void {
    const type = model.targetOf(collection);
    const kind = model.rootOf(type).inheritance === 'single-table' && { [model.DISCRIMINATOR]: type.name };
    this.#insert(model.tableSql(model.storageOf(type)), {
      id,
      ...kind,
      ...foreignKey(model.owningSideOf(collection), parent),
    });
  }

  /** Runs them, and raises the version of each row that changed, and the root's if any did. */
  async run(db: TestDatabase, root: Row): Promise<void> {
    const changed = new Set<Row>();
    for (const { text, values, row } of this.#statements) {
      const written = await db.sql(
        `${text} returning 1`,
        values.map((cells) => JSON.stringify(cells)),
      );
      if (written.length > 0) changed.add(root).add(row ?? root);
    }
    for (const row of [...changed].filter(({ type }) => model.attributesOf(type).some(({ version }) => version))) {
      await db.sql(`update ${model.tableSql(row.type)} set version = version + 1 where id = $1`, [row.columns.id]);
    }
  }

  #insert(table: string, cells: Columns): void {
    const columns = list(Object.keys(cells));
    this.#statements.push({
      text: `insert into ${table} (${columns}) select ${columns} from ${record(table, 1)}`,
      values: [cells],
    });
  }
}

function foreignKey(relation: Attribute, target: Row | undefined): Columns {
  if (!target) return zip(relation.columns, []);
  const key = model.referencedColumns(relation, target.type).map((column) => target.columns[column]);
  return zip(relation.columns, model.isPolymorphic(relation) ? [model.rootOf(target.type).name, ...key] : key);
}

const keyOf = (row: Row): Columns =>
  Object.fromEntries(model.keyColumnsOf(row.type).map((column) => [column, row.columns[column]]));
const zip = (names: string[], values: unknown[]) =>
  Object.fromEntries(names.map((name, index) => [name, values[index] ?? null]));
const list = (columns: string[], alias = '') => columns.map((column) => `${alias}"${column}"`).join(', ');
const sameKey = (columns: string[]) => `(${list(columns, 't.')}) = (${list(columns, 'k.')})`;
const record = (table: string, parameter: number) => `jsonb_populate_record(null::${table}, $${parameter})`;
