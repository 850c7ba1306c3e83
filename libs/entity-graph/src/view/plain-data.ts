import { types } from 'node:util';

/** Only a cycle goes this deep in practice, and the careful walk can deal with one. */
const MAX_DEPTH = 80;

/**
 * Whether a value is made of arrays, plain objects, dates, bytes and primitives alone, as views are. Every response
 * goes through this, so it allocates nothing.
 */
export function isPlainData(value: unknown): boolean {
  return typeof value !== 'object' || value === null || holdsPlainData(value, 0);
}

/** Objects of any realm count, since those that Node makes are of another than those of code under Jest. */
export function isPlainObject(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

function holdsPlainData(value: object, depth: number): boolean {
  if (depth > MAX_DEPTH) return false;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const item: unknown = value[index];
      if (typeof item === 'object' && item !== null && !holdsPlainData(item, depth + 1)) return false;
    }
    return true;
  }
  // Reading `constructor` is several times faster than asking for the prototype.
  if (value.constructor !== Object && !isPlainObject(value)) {
    return value instanceof Date || ArrayBuffer.isView(value) || types.isDate(value);
  }
  for (const key in value) {
    const item: unknown = value[key as keyof typeof value];
    if (typeof item === 'object' && item !== null && !holdsPlainData(item, depth + 1)) return false;
  }
  return true;
}
