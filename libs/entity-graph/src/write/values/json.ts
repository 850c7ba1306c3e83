import { isDate, isUint8Array } from 'node:util/types';
import { refuse, within } from './refusal.js';
import { readText } from './texts.js';

/** MikroORM tells objects apart by these, so a value that had them could pass for another kind or never be clean. */
const IGNORED_KEYS = new Set(['__proto__', 'constructor']);

/** A copy of a JSON value that `jsonb` can hold. */
export function readJson(input: unknown): unknown {
  if (typeof input === 'string') return readText(input);
  if (input === null || typeof input === 'boolean' || Number.isFinite(input)) return input;
  if (typeof input !== 'object') refuse('must be a JSON value.');
  if (Array.isArray(input))
    return Array.from(input, (item, index) => within(`[${index}]`, () => readJson(item ?? null)));
  if (hasToJSON(input)) return readJson(input.toJSON());

  const entries = Object.entries(input).filter(([key, value]) => value !== undefined && !IGNORED_KEYS.has(key));
  return Object.fromEntries(entries.map(([key, value]) => [readText(key), within(`.${key}`, () => readJson(value))]));
}

/** Whether `input` is what a client gets when `value` is sent as JSON. */
export function isJsonOf(value: unknown, input: unknown): boolean {
  if (value === input) return true;
  if (typeof value === 'bigint') return String(value) === input;
  if (typeof value === 'number') return input === null && !Number.isFinite(value);
  if (typeof value !== 'object' || value === null) return value === undefined && input === null;
  return hasToJSON(value) ? isJsonOf(value.toJSON(), input) : sameMembers(value, input, isJsonOf);
}

/** Whether two values hold the same data, in whichever order of keys. */
export function sameData(left: unknown, right: unknown): boolean {
  if (Object.is(left, right) || left === right) return true;
  if (typeof left !== 'object' || left === null) return false;
  if (isDate(left) || isDate(right)) return isDate(left) && isDate(right) && Object.is(+left, +right);
  if (isUint8Array(left)) return isUint8Array(right) && Buffer.compare(left, right) === 0;
  return sameMembers(left, right, sameData);
}

/** Whether the value is made of nothing but its own enumerable properties. An instance may have private fields. */
export function isPlainData(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return Array.isArray(value) || prototype === null || Object.getPrototypeOf(prototype) === null;
}

function sameMembers(left: object, right: unknown, same: (left: unknown, right: unknown) => boolean): boolean {
  if (typeof right !== 'object' || right === null || Array.isArray(left) !== Array.isArray(right)) return false;
  if (!isPlainData(right)) return false;
  const entries = Object.entries(left).filter(([, value]) => value !== undefined);
  return (
    entries.length === Object.values(right).filter((value) => value !== undefined).length &&
    entries.every(([key, value]) => Object.hasOwn(right, key) && same(value, Reflect.get(right, key)))
  );
}

function hasToJSON(value: object): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown }).toJSON === 'function';
}
