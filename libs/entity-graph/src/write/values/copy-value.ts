import { isDate, isUint8Array } from 'node:util/types';
import type { EntityProperty, Platform } from '@mikro-orm/core';
import { isPlainData } from './json.js';

/** A value of the property that shares nothing mutable with `value`. */
export function copyValue({ customType }: EntityProperty, value: unknown, platform: Platform): unknown {
  const isOpaque =
    typeof value === 'object' && value !== null && !isPlainData(value) && !isDate(value) && !isUint8Array(value);
  if (!isOpaque || !customType) return copyData(value);

  // Only its type can make an instance that has private fields.
  try {
    const stored: unknown = customType.convertToDatabaseValue(value, platform);
    const reloaded: unknown = customType.convertToJSValue(copyData(stored), platform);
    if (Object.getPrototypeOf(reloaded) === Object.getPrototypeOf(value)) return reloaded;
  } catch {
    // A type that SQL helps to convert need not read what it writes.
  }
  return copyData(value);
}

function copyData(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyData);
  if (isDate(value)) return new Date(value);
  if (isUint8Array(value)) return Uint8Array.prototype.slice.call(value);
  if (value instanceof Set) return new Set([...value].map(copyData));
  if (value instanceof Map) return new Map(copyData([...value]) as [unknown, unknown][]);
  const members = Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copyData(member)]));
  return Object.setPrototypeOf(members, Object.getPrototypeOf(value) as object | null);
}
