import type { EntityManager } from '@mikro-orm/core';
import { holderOf } from '../../orm/metadata.js';
import { arrayText, keyText } from '../../orm/sql-binding.js';
import { OneOff, Parameter, quoteName, type Sql } from '../../orm/sql.js';
import { type KeyOf, keyProps } from './link.js';
import { columnTypesOf, type FromClause, tableName } from './table.js';

/** The values of a key's columns. */
export type Key = readonly unknown[];

/** A generic plan expects ten keys. For many more, planning costs little beside what the right plan saves. */
const MAX_KEYS_WHEN_PREPARED = 500;

/**
 * Starts a `from` clause with the keys that a statement is run for. Each row then tells the position of its key,
 * so the database, with its own rules of equality, matches rows to parents.
 */
export function startWithKeys(from: FromClause, key: KeyOf, many: boolean): { columns: string[]; position: string } {
  const platform = from.em.getPlatform();
  const props = keyProps(key);
  const types = columnTypesOf(props);
  const table = tableName(from.em, holderOf(key.meta, props[0]!), from.schema);
  const names = props.flatMap((prop) => prop.fieldNames);

  const inputs = names.map((name, index) => {
    const isConverted = (types[index]?.convertToDatabaseValueSQL?.('', platform) ?? '') !== '';
    // The empty subquery gives the parameter the column's real type, which the mapping need not know.
    const typed = `${many ? 'array' : ''}(select ${quoteName(name)} from ${table} where false)`;
    const input = isConverted ? [index, many ? '::text[]' : '::text'] : ['coalesce(', index, `, ${typed})`];
    return index === 0 ? input : [', ', ...input];
  });
  const aliases = names.map((_, index) => `k${index}`);
  if (many) from.add('unnest(', ...inputs.flat(), `) with ordinality as keys (${aliases.join(', ')}, position)`);
  else from.add('(select ', ...inputs.flat(), `) as keys (${aliases.join(', ')})`);

  return {
    columns: aliases.map(
      (alias, index) => types[index]?.convertToDatabaseValueSQL?.(`keys.${alias}`, platform) ?? `keys.${alias}`,
    ),
    position: many ? 'keys.position::int' : '1::int',
  };
}

export function keyInputs(em: EntityManager, keys: readonly Key[]): Sql[] {
  const platform = em.getPlatform();
  return keys[0]!.map((first, column) => {
    if (keys.length === 1) return [new Parameter(keyText(first, platform))];
    const list = new Parameter(
      arrayText(
        keys.map((key) => key[column]),
        platform,
      ),
    );
    return keys.length > MAX_KEYS_WHEN_PREPARED ? [list, new OneOff()] : [list];
  });
}

/** A value that is the same for equal keys, for a `Map`. */
export function keyIdentity(key: Key): unknown {
  const [first] = key;
  if (key.length === 1 && typeof first !== 'object') return first;
  return JSON.stringify(key, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
}
