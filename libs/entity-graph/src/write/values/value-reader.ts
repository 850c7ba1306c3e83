import {
  ArrayType,
  type EntityProperty,
  IntervalType,
  JsonType,
  type Platform,
  type Type,
  types,
  Uint8ArrayType,
} from '@mikro-orm/core';
import { arrayReader } from './array-reader.js';
import { columnReader, type ValueReader } from './column-reader.js';
import { type ColumnType, parseColumnType } from './column-type.js';
import { attempt, customTypeReader, UNREADABLE } from './custom-type-reader.js';
import { isJsonOf, isPlainData, readJson, sameData } from './json.js';
import { readFloat } from './numbers.js';
import { refuse } from './refusal.js';
import { readBytes, readMember } from './texts.js';

const BUILT_IN = new Set<unknown>(Object.values(types));
export const INTERVAL_UNITS = ['years', 'months', 'days', 'hours', 'minutes', 'seconds', 'milliseconds'];
/** The column that suits each kind of value, for a property that is not kept in a column of its own. */
const NATURAL_COLUMNS = new Map([
  ['string', 'text'],
  ['number', 'float8'],
  ['boolean', 'bool'],
  ['Date', 'timestamptz'],
]);

/** The reader for a property that is no relation. */
export function valueReader(prop: EntityProperty, platform: Platform): ValueReader {
  const { customType, items } = prop;
  const column = columnOf(prop);
  if (customType && !BUILT_IN.has(customType.constructor)) return customTypeReader(prop, column, platform);
  if (customType instanceof ArrayType || (prop.array && items)) return arrayReader(prop, column, platform);
  if (prop.enum && items?.length) return (input) => readMember(input, items);
  if (customType instanceof JsonType) return readJson;
  if (customType instanceof IntervalType) return intervalReader(customType, column, platform);
  if (customType instanceof Uint8ArrayType) return (input) => customType.convertToJSValue(readBytes(input));

  const read = columnReader(column, runtimeTypeOf(prop));
  if (!customType) return read;
  const toStored = (value: unknown): unknown =>
    attempt(() => customType.convertToDatabaseValue(value, platform)) ?? refuse(UNREADABLE);
  return (input, ask) => {
    // A string type may trim the text or change its case, and with either its length.
    const value = read(typeof input === 'string' && column.name === 'varchar' ? toStored(input) : input, ask);
    toStored(value);
    return value;
  };
}

/** Whether `input` is the entity's `value` as a view shows it. Such input is never checked, and never written. */
export function isShownAs(prop: EntityProperty, value: unknown, input: unknown, platform: Platform): boolean {
  return isJsonOf(shownValue(prop, value, platform), input);
}

export function shownValue({ customType }: EntityProperty, value: unknown, platform: Platform): unknown {
  return customType && value != null ? customType.toJSON(value, platform) : value;
}

/** Whether two values of the entity would be stored alike. */
export function isSameValue(
  { customType }: EntityProperty,
  left: unknown,
  right: unknown,
  platform: Platform,
): boolean {
  if (left == null || right == null) return left == null && right == null;
  if (!customType || customType instanceof JsonType) return sameData(left, right);
  const [storedLeft, storedRight] = [left, right].map((value): unknown =>
    customType.convertToDatabaseValue(value, platform),
  );
  return (
    sameData(left, right) || (customType.compareValues?.(storedLeft, storedRight) ?? sameData(storedLeft, storedRight))
  );
}

/** The column that holds the property's value, or that would suit it. */
export function columnOf(prop: EntityProperty): ColumnType {
  const column = parseColumnType(prop.columnTypes?.[0] ?? 'text');
  const natural = NATURAL_COLUMNS.get(prop.runtimeType);
  if (prop.persist === false && !prop.customType) {
    // What MikroORM infers from a bare `string` or `number` is a limit of columns, which JSON does not have.
    const isInferred = column.name === 'varchar' ? (column.modifiers[0] ?? 255) === 255 : prop.type === 'number';
    return isInferred ? parseColumnType(natural ?? 'json') : column;
  }
  const isText = column.name === 'varchar' && !column.array;
  return isText && !prop.customType && natural && natural !== 'text' ? parseColumnType(natural) : column;
}

function runtimeTypeOf({ customType, runtimeType }: EntityProperty): string {
  const isNumeric = [types.bigint, types.decimal, types.double].some((type) => customType instanceof type);
  return isNumeric
    ? typeof (customType as Type<unknown, unknown>).convertToJSValue('1', undefined as never)
    : runtimeType;
}

/** Text in PostgreSQL's syntax, or the object that a view shows. */
function intervalReader(type: IntervalType, column: ColumnType, platform: Platform): ValueReader {
  const readText = columnReader(column, 'string');
  return (input, ask) => {
    if (typeof input !== 'object') return readText(input, ask);
    const interval = type.convertToJSValue('00:00:00', platform) as unknown as Record<string, unknown>;
    const parts = Object.entries(input!);
    const isEmptyInstance = parts.length === 0 && !isPlainData(input!);
    if (isEmptyInstance || Array.isArray(input) || parts.some(([unit]) => !INTERVAL_UNITS.includes(unit))) {
      refuse(`must be an interval: text, or an object of ${INTERVAL_UNITS.join(', ')}.`);
    }
    for (const [unit, amount] of parts) interval[unit] = readFloat(amount, 64);
    readText(type.convertToDatabaseValue(interval as never, platform), ask);
    return interval;
  };
}
