import type { Platform } from '@mikro-orm/core';
import { OneOff, Parameter, type Sql } from './sql.js';

interface Mark {
  readonly found: string;
  readonly index: number;
  readonly inString: boolean;
}

/** Beyond this, the statement is most likely a list of a length that will not come again. */
const MAX_PARAMETERS = 24;
const TOKEN = /"[^"]*"|'|\\[\\?]|\?\??/g;
const COMPARISON = /" (?:[<>]=?|!?=|<>|(?:not )?i?like) $/;
const LIST_START = /" (?:not )?in \($/;
const VALUE_END = /^(?:$|[ ,)])/;

/**
 * Turns MikroORM's `?` placeholders into parameters where that cannot change the meaning: beside a column, and as an
 * offset. Anywhere else, as in a raw fragment, the value is put in the text by MikroORM's own escaping.
 */
export function bindParameters(text: string, params: readonly unknown[], platform: Platform): Sql {
  const sql: Sql[number][] = [];
  let [position, next, inList] = [0, 0, false];

  for (const { found, index, inString } of marksIn(text, params.length)) {
    const before = text.slice(position, index);
    position = index + found.length;
    if (found === '\\?' || next >= params.length) {
      sql.push(before + found.replace('\\', ''));
      continue;
    }

    const value = params[next++];
    const standsAlone = found === '?' && !inString && VALUE_END.test(text.charAt(position));
    inList = standsAlone && (LIST_START.test(before) || (inList && before === ', '));
    const bindable = standsAlone && (inList || COMPARISON.test(before) || before.endsWith(' offset '));
    const parameter = bindable && params.length <= MAX_PARAMETERS ? toParameter(value, platform) : undefined;
    const isLimit = before.endsWith(' limit ') && typeof value === 'number';
    sql.push(before);
    if (parameter) sql.push(parameter);
    else if (found === '??') sql.push(platform.quoteIdentifier(value as string));
    else if (isLimit || typeof value === 'boolean' || value === null) sql.push(String(value));
    else sql.push(new OneOff(String(platform.quoteValue(value))));
  }
  sql.push(text.slice(position));
  return sql;
}

export function toParameter(value: unknown, platform: Platform): Parameter | undefined {
  if (typeof value === 'string' || typeof value === 'bigint') return new Parameter(String(value));
  if (typeof value === 'number') return (value | 0) === value ? new Parameter(String(value), '::int4') : undefined;
  return value instanceof Date ? new Parameter(dateText(value, platform)) : undefined;
}

/** A key as PostgreSQL reads it, from what a row or an entity holds. */
export function keyText(value: unknown, platform: Platform): string {
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  return Object.prototype.toString.call(value) === '[object Date]'
    ? dateText(value as Date, platform)
    : JSON.stringify(value);
}

export function arrayText(values: readonly unknown[], platform: Platform): string {
  const element = (value: unknown): string =>
    typeof value === 'number' ? String(value) : `"${keyText(value, platform).replace(/["\\]/g, '\\$&')}"`;
  return `{${values.map(element).join(',')}}`;
}

function dateText(date: Date, platform: Platform): string {
  return platform.quoteValue(date).slice(1, -1);
}

/**
 * The placeholders and escaped question marks. MikroORM has put some values into the text already, so a `?` in a
 * string is text, unless the parameters cannot be accounted for without it.
 */
function marksIn(text: string, parameterCount: number): Mark[] {
  const marks: Mark[] = [];
  const token = new RegExp(TOKEN);
  let inString = false;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const { 0: found, index } = match;
    if (found === "'") inString = !inString;
    else if (found.startsWith('"')) token.lastIndex = inString ? index + 1 : token.lastIndex;
    else if (found !== '\\\\') marks.push({ found, index, inString });
  }
  const outside = marks.filter(({ found, inString }) => !inString || found === '\\?');
  return outside.filter(({ found }) => found !== '\\?').length >= parameterCount ? outside : marks;
}
