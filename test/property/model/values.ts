import { Type } from '@mikro-orm/core';
import type { Random } from '../draw/random.js';

/** One kind of column: how MikroORM maps it, and what the oracle expects of it. */
export interface ValueType {
  readonly mapping: object;
  /** A value to store, in the form that `jsonb_populate_record` reads. */
  draw(random: Random): unknown;
  /** The nth distinct value of a key. Keys ascend with n, from 0 to 9, in every collation. */
  key?(n: number): unknown;
  /** The oracle's SQL for the column. */
  select?(column: string): string;
  /** From what the oracle read to the value in an entity, and in a view. Both default to the value itself. */
  inEntity?(stored: any): unknown;
  inView?(stored: any): unknown;
}

const TEXTS = ['', 'plain', "it's", '"quoted"', 'back\\slash', 'why?', '$1', '{a,b}', 'NULL', 'ünï 🎼', '12', 'a\nb'];
const INSTANTS = ['1969-12-31T23:59:59.999Z', '2024-02-29T12:00:00.000Z', '2038-01-19T03:14:08.120Z'];

export class Money {
  constructor(readonly cents: number) {}
}

/** A custom type with three forms: cents in the table, an object in the entity and text in the output. */
class MoneyType extends Type<Money | null, number | null> {
  override convertToDatabaseValue = (value: any) => (value instanceof Money ? value.cents : value);
  override convertToJSValue = (value: any) => (typeof value === 'number' ? new Money(value) : value);
  override toJSON = (value: any): any => value && `${value.cents}¢`;
  override getColumnType = () => 'int';
  override compareAs = () => 'number';
}

/** A custom type that is converted by SQL alone. */
class HexTextType extends Type<string, string> {
  override convertToDatabaseValueSQL = (key: string) => `encode(convert_to(${key}, 'UTF8'), 'hex')`;
  override convertToJSValueSQL = (key: string) => `convert_from(decode(${key}, 'hex'), 'UTF8')`;
  override getColumnType = () => 'text';
}

export const integer: ValueType = {
  mapping: { type: 'integer' },
  // Few values, so that conditions match and orders have ties.
  draw: (random) => random.integer(0, 3),
  // Includes 0, and 8 to 10, which sort differently as text.
  key: (n) => [0, 1, 2, 8, 9, 10, 11, 20, 100, 101][n],
};
export const text: ValueType = {
  mapping: { type: 'text' },
  draw: (random) => random.pick(TEXTS),
  key: (n) => `${n}${TEXTS[n]}`,
};
export const uuid: ValueType = {
  mapping: { type: 'uuid' },
  draw: (random) => uuid.key!(random.integer(0, 9)),
  key: (n) => `${n}0000000-0000-4000-8000-00000000000a`,
};
export const bigint: ValueType = {
  mapping: { type: 'bigint' },
  draw: (random) => bigint.key!(random.integer(0, 9)),
  key: (n) => String(2n ** 53n + BigInt(n)),
  inEntity: BigInt,
};
export const boolean: ValueType = { mapping: { type: 'boolean' }, draw: (random) => random.chance(0.5) };
export const double: ValueType = { mapping: { type: 'double' }, draw: (random) => random.pick([0, 0.1, -1.5, 1e21]) };
export const numeric: ValueType = {
  mapping: { type: 'decimal', precision: 24, scale: 2 },
  draw: (random) => random.pick(['0.00', '1.10', '-3.99', '12345678901234567890.12']),
};
export const instant: ValueType = {
  mapping: { type: 'datetime' },
  draw: (random) => random.pick(INSTANTS),
  inEntity: (stored) => new Date(stored),
  inView: (stored) => new Date(stored),
};
export const day: ValueType = {
  mapping: { type: 'date' },
  draw: (random) => random.pick(INSTANTS).slice(0, 10),
  select: (column) => `to_char(${column}, 'YYYY-MM-DD')`,
};
export const bytes: ValueType = {
  mapping: { type: 'blob' },
  draw: (random) => random.pick(['\\x', '\\x00ff', '\\x5c7827']),
};
export const json: ValueType = {
  mapping: { type: 'json' },
  draw: (random) => random.pick([{}, [], { a: [1, { b: null }], id: random.pick(TEXTS) }, [random.pick(TEXTS)], 7]),
};
export const texts: ValueType = { mapping: { type: 'string[]' }, draw: (random) => random.some(TEXTS, 0, 3) };
export const money: ValueType = {
  mapping: { type: MoneyType },
  draw: (random) => random.integer(0, 500),
  inEntity: (cents) => new Money(cents),
  inView: (cents) => `${cents}¢`,
};
export const hexText: ValueType = {
  mapping: { type: HexTextType },
  draw: (random) => Buffer.from(random.pick(TEXTS)).toString('hex'),
  inEntity: (hex) => Buffer.from(hex, 'hex').toString(),
  inView: (hex) => Buffer.from(hex, 'hex').toString(),
};

export function oneOf(items: (string | number)[], mapping: object = {}): ValueType {
  return { mapping: { enum: true, items, ...mapping }, draw: (random) => random.pick(items) };
}

export function severalOf(items: string[]): ValueType {
  return { mapping: { enum: true, array: true, items }, draw: (random) => random.some(items, 0, items.length) };
}
