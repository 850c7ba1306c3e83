import type { EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { copyData } from '../graph/spec-reader.js';
import { type Key, keyIdentity, keyInputs, startWithKeys } from '../load/sql/key-list.js';
import { foreignKeyOf, keyExpressions, type KeyOf } from '../load/sql/link.js';
import { columnTypesOf, equate, FromClause, keyColumnsOf, Table } from '../load/sql/table.js';
import { fill } from '../load/sql/template.js';
import { entitiesInMemory, isBeingRemoved } from '../orm/collection-state.js';
import { EntityHydration } from '../orm/entity-hydration.js';
import { isPersistent, keyValuesOf, metaOf } from '../orm/entity-state.js';
import { ActiveFilters } from '../orm/filters.js';
import { compileFind } from '../orm/find-query.js';
import { holderOf, isKindOf } from '../orm/metadata.js';
import type { Sql } from '../orm/sql.js';
import { type Row, withRunner } from '../orm/statement-runner.js';
import { isExclusive } from '../orm/write-metadata.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { RelationField } from './write-plan.js';

export interface FoundRow {
  /** Perhaps only a reference. */
  readonly entity: object;
  /** Whether a stored row, visible or not, already has it in this one-to-many or one-to-one relation. */
  readonly hasParent: boolean;
}

/** Asks the database about rows by their keys, in one statement however many there are. */
export class RowFinder {
  readonly #filters: ActiveFilters;

  constructor(
    private readonly em: EntityManager,
    private readonly schema: string | undefined,
  ) {
    this.#filters = new ActiveFilters(em, {});
  }

  /** For each key, the row if the relation may show it. Entities that wait for their insert count too. */
  async findVisible(field: RelationField, by: KeyOf, keys: readonly Key[]): Promise<(FoundRow | undefined)[]> {
    const { em, schema } = this;
    const { meta } = by;
    const { sql } = await compileFind(em, {
      meta,
      where: copyData(field.prop.where ?? {}),
      options: { schema, filters: this.#filters.settingFor(field.prop) },
      joinsFilters: await this.#filters.joinInto(meta),
      unchecked: field.prop.mappedBy,
    });
    const types = columnTypesOf(meta.getPrimaryProps());
    const rows = await this.#select(by, keys, sql, (from, table) => [
      hasParent(field, from, table),
      ...table.key().map((column, index) => types[index]?.convertToJSValueSQL?.(column, em.getPlatform()) ?? column),
    ]);

    const found = this.#unflushed(by, keys).map((entity) => entity && { entity, hasParent: false });
    const hydration = new EntityHydration(em, schema);
    const names = keyColumnsOf(meta);
    for (const [position, isHeld, ...key] of rows) {
      const data = hydration.toData(meta, Object.fromEntries(names.map((name, index) => [name, key[index]])));
      const entity = hydration.find(meta, data) ?? hydration.reference(meta, data);
      if (!isBeingRemoved(em, entity)) found[(position as number) - 1] = { entity, hasParent: isHeld as boolean };
    }
    return found;
  }

  /** For each primary key, whether a new row cannot have it. Filters do not free a key. */
  async findTaken(meta: EntityMetadata, keys: readonly Key[]): Promise<boolean[]> {
    const by = { meta: meta.root };
    const taken = this.#unflushed(by, keys).map(Boolean);
    for (const [position] of await this.#select(by, keys, undefined, () => [])) taken[(position as number) - 1] = true;
    return taken;
  }

  /** Those of `holders` that any row points at through the inverse one-to-one `field`, visible or not. */
  async findHeld({ owner, prop, backReference }: RelationField, holders: readonly object[]): Promise<object[]> {
    const { targetKey } = backReference!;
    const keys = holders.map((holder) => keyValuesOf(holder, targetKey));
    const rows = await this.#select({ meta: owner, targetKey }, keys, undefined, (from, table) => [
      isPointedAt(from, table, backReference!, prop.targetMeta!),
    ]);
    return rows.flatMap(([position, isHeld]) => (isHeld ? [holders[(position as number) - 1]!] : []));
  }

  /** Each row starts with the position of its key, from 1. */
  async #select(
    by: KeyOf,
    keys: readonly Key[],
    source: Sql | undefined,
    columns: (from: FromClause, table: Table) => string[],
  ): Promise<Row[]> {
    const { em } = this;
    const from = new FromClause(em, this.schema);
    const given = startWithKeys(from, by, keys.length > 1);
    const table = new Table(from, by.meta);
    from.add(' cross join ', ...(source ? ['(', ...source, ')'] : [table.name]), ` ${table.alias}`);
    const where = [...equate(keyExpressions(table, by), given.columns), ...table.typeConditions()].join(' and ');
    const list = [given.position, ...columns(from, table)].join(', ');
    const sql = fill([`select ${list} from `, ...from.parts, ` where ${where}`], {
      sources: new Map(),
      inputs: keyInputs(em, keys),
    });

    const prepare = runtimeOf(em).preparedStatements;
    return (await withRunner(em, { connectionType: 'write' }, prepare, (runner) => runner.run([sql])))[0]!;
  }

  #unflushed({ meta, targetKey }: KeyOf, keys: readonly Key[]): (object | undefined)[] {
    const metadata = this.em.getMetadata();
    const waiting = [...entitiesInMemory(this.em, meta)].filter(
      (entity) => !isPersistent(entity) && isKindOf(metaOf(entity), meta, metadata),
    );
    const byKey = new Map(waiting.map((entity) => [keyIdentity(wholeKeyOf(entity, targetKey)), entity]));
    return keys.map((key) => byKey.get(keyIdentity(key)));
  }
}

/** Empty for a new entity that lacks a part of its key. */
export function wholeKeyOf(entity: object, targetKey?: string): Key {
  const key = keyValuesOf(entity, targetKey);
  return key.every((value) => value != null) ? key : [];
}

function hasParent({ prop, owner, backReference }: RelationField, from: FromClause, target: Table): string {
  if (backReference) return `num_nulls(${target.columns(backReference).join(', ')}) = 0`;
  return isExclusive(prop) && !prop.object ? isPointedAt(from, target, prop, owner) : 'false';
}

/** Whether any row of `owner` has `target` as its `foreignKey`. */
function isPointedAt(from: FromClause, target: Table, foreignKey: EntityProperty, owner: EntityMetadata): string {
  const key = keyExpressions(target, { meta: target.meta, targetKey: foreignKey.targetKey });
  const holder = new Table(from, holderOf(owner, foreignKey));
  const { columns, conditions } = foreignKeyOf(holder, foreignKey, holder.meta, target.meta);
  const where = [...equate(columns, key), ...conditions].join(' and ');
  return `exists (select from ${holder.name} ${holder.alias} where ${where})`;
}
