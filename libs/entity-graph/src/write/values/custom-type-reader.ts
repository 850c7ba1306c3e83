import { isDate, isUint8Array } from 'node:util/types';
import type { EntityProperty, Platform } from '@mikro-orm/core';
import { type AskDatabase, columnReader, type ValueReader } from './column-reader.js';
import type { ColumnType } from './column-type.js';
import { isJsonOf, isPlainData, readJson, sameData } from './json.js';
import { refuse } from './refusal.js';
import { readText } from './texts.js';

export const UNREADABLE = 'is not a valid value.';

/**
 * The reader for a type of the user's. Without `fromJSON` nothing says how to undo `toJSON`, so the input is tried as
 * the entity's value and as the column's, and the reading that comes back out as the same input is taken.
 */
export function customTypeReader(prop: EntityProperty, column: ColumnType, platform: Platform): ValueReader {
  const type = prop.customType!;
  const checkStored = storedChecker(prop, column);
  const toStored = (value: unknown): unknown => type.convertToDatabaseValue(value, platform, { mode: 'serialization' });
  const toValue = (stored: unknown): unknown => type.convertToJSValue(stored, platform, { mode: 'serialization' });
  const reload = (value: unknown): unknown =>
    toValue(column.name === 'json' ? parsed(toStored(value)) : toStored(value));

  const interpret = (input: unknown): unknown => {
    const reloaded = attempt(() => reload(input));
    const converted = attempt(() => toValue(input));
    const showsAsInput = (value: unknown): boolean =>
      value != null && !!attempt(() => isJsonOf(type.toJSON(value, platform), input));
    if (showsAsInput(reloaded)) return reloaded;
    if (showsAsInput(converted) && attempt(() => sameData(reload(converted), converted))) return converted;
    // The type tidies its values, or SQL does half of its conversion.
    if (typeof input !== 'object' && typeof reloaded === typeof input) return reloaded;
    if (reloaded == null && prop.hasConvertToJSValueSQL) return input;
    const isStoredForm = typeof converted === 'object' && attempt(() => sameData(toStored(converted), input));
    return isStoredForm ? converted : undefined;
  };

  return (given, ask) => {
    const isInstance = typeof given === 'object' && !isPlainData(given!);
    const input = isInstance || typeof given === 'bigint' ? given : readJson(given);
    const restore = (): unknown => (type.fromJSON ? type.fromJSON(input, platform) : interpret(input));
    const value = (isInstance ? input : attempt(restore)) ?? refuse(UNREADABLE);
    checkStored(attempt(() => toStored(value)) ?? refuse(UNREADABLE), ask);
    return value;
  };
}

function storedChecker(prop: EntityProperty, column: ColumnType): (stored: unknown, ask: AskDatabase) => unknown {
  if (prop.hasConvertToDatabaseValueSQL && column.name !== 'json') {
    const isParameter = (stored: unknown): boolean =>
      isDate(stored) || isUint8Array(stored) || (typeof stored !== 'object' && prop.runtimeType !== 'string');
    return (stored) => (typeof stored !== 'string' && isParameter(stored)) || readText(stored);
  }
  // Inside an object embeddable the value is JSON, whatever column the type would have.
  if (prop.object || column.name === 'json') return (stored) => typeof stored === 'bigint' || readJson(stored);
  if (column.array) return (stored, ask) => Array.isArray(stored) || ask(readText(stored), `${column.declaration}[]`);

  const [readAsText, readAsDate] = [columnReader(column, 'string'), columnReader(column, 'Date')];
  return (stored, ask) => {
    if (isDate(stored)) return readAsDate(stored, ask);
    return readAsText(typeof stored === 'number' && column.name !== 'numeric' ? String(stored) : stored, ask);
  };
}

function parsed(stored: unknown): unknown {
  return typeof stored === 'string' ? JSON.parse(stored) : stored;
}

/** The user's conversions are not written for a client's input, and may throw anything at it. */
export function attempt<Value>(convert: () => Value): Value | undefined {
  try {
    return convert();
  } catch {
    return undefined;
  }
}
