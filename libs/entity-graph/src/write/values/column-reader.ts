import { isDate } from 'node:util/types';
import type { ColumnType } from './column-type.js';
import { readDay, readInstant, readLocalDateTime, readTime } from './dates.js';
import { readJson } from './json.js';
import { readDecimal, readFloat, readInteger } from './numbers.js';
import { refuse } from './refusal.js';
import { readBoolean, readBytes, readText, readUuid } from './texts.js';

/** Has the database check, before anything is changed, that `text` is a value of `type`. */
export type AskDatabase = (text: string, type: string) => void;

/** Checks a value that is not null, and returns it as the entity holds it. Throws a `Refusal`. */
export type ValueReader = (input: unknown, ask: AskDatabase) => unknown;

/** Reads one element of a column. `runtimeType` is what the entity holds, where the column leaves a choice. */
export function columnReader({ name, modifiers, declaration }: ColumnType, runtimeType: string): ValueReader {
  const [first, second] = modifiers;
  switch (name) {
    case 'int2':
    case 'int4':
    case 'int8': {
      const bits = ({ int2: 16, int4: 32, int8: 64 } as const)[name];
      return (input) => integerAs(runtimeType, readInteger(input, bits));
    }
    case 'numeric':
      return (input) => numberAs(runtimeType, readDecimal(input, first, second));
    case 'float4':
    case 'float8': {
      const bits = name === 'float4' || (first ?? 53) <= 24 ? 32 : 64;
      return (input) => numberAs(runtimeType, readFloat(input, bits));
    }
    case 'bool':
      return readBoolean;
    case 'varchar':
      return (input) => readText(input, first);
    case 'char':
      return (input) => readText(input, first ?? 1);
    case 'uuid':
      return readUuid;
    case 'json':
      return readJson;
    case 'bytea':
      return readBytes;
    case 'time':
      return readTime;
    case 'date':
      if (runtimeType !== 'Date') return readDay;
      return (input) => readInstant(isDate(input) ? input : readDay(input));
    case 'timestamp':
      return runtimeType === 'string' ? readLocalDateTime : readInstant;
    case 'timestamptz':
      return runtimeType === 'string' ? (input) => readInstant(input).toISOString() : readInstant;
    default:
      return (input, ask) => {
        const text = readText(typeof input === 'number' && runtimeType === 'number' ? String(input) : input);
        ask(text, declaration);
        return runtimeType === 'number' ? readFloat(text, 64) : text;
      };
  }
}

function integerAs(runtimeType: string, text: string): unknown {
  if (runtimeType === 'bigint') return BigInt(text);
  if (runtimeType === 'string') return text;
  const { MIN_SAFE_INTEGER: min, MAX_SAFE_INTEGER: max } = Number;
  return Number.isSafeInteger(Number(text)) ? Number(text) : refuse(`must be between ${min} and ${max}.`);
}

function numberAs(runtimeType: string, value: string | number): unknown {
  return runtimeType === 'string' ? String(value) : readFloat(value, 64);
}
