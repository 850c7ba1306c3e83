import { isDate } from 'node:util/types';
import { refuse } from './refusal.js';

const DATE_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;
const TIME = /^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?$/;
const AN_INSTANT = 'must be a date and time in ISO 8601, such as "2026-03-04T10:30:00Z".';
const A_DAY = 'must be a date in ISO 8601, such as "2026-03-04".';

/** A point in time. A day alone is its midnight in UTC; a time without an offset could be anywhere. */
export function readInstant(input: unknown): Date {
  if (isDate(input)) return withinYears(new Date(input));
  const { day, time, offset } = split(input, AN_INSTANT);
  if (time && !offset) refuse('needs an offset from UTC, such as "Z" or "+02:00".');
  return withinYears(new Date(`${day}T${time ?? '00:00'}${offset ?? 'Z'}`));
}

/** A date and time without a zone, as text. PostgreSQL would drop an offset without a word. */
export function readLocalDateTime(input: unknown): string {
  const { day, time = '00:00:00', offset = 'Z' } = split(input, AN_INSTANT);
  if (offset !== 'Z') refuse('cannot have an offset from UTC, because it is stored without one.');
  return `${day} ${time}`;
}

/** A day, as `2026-03-04`. Midnight in UTC is accepted, since that is how JSON spells a `Date` made from a day. */
export function readDay(input: unknown): string {
  const { day, time = '', offset = 'Z' } = split(isDate(input) ? input.toJSON() : input, A_DAY);
  return /[1-9]/.test(time) || offset !== 'Z' ? refuse(A_DAY) : day;
}

/** A time of day, with its seconds. */
export function readTime(input: unknown): string {
  if (typeof input !== 'string' || !(TIME.test(input) || /^24:00(:00)?$/.test(input))) {
    refuse('must be a time of day, such as "10:30:00".');
  }
  return input.length === 5 ? `${input}:00` : input;
}

function split(input: unknown, expected: string): { day: string; time?: string; offset?: string } {
  const [, day, time, zone] = (typeof input === 'string' && DATE_TIME.exec(input)) || refuse(expected);
  // JavaScript takes 30 February for a day in March.
  if (day!.startsWith('0000') || new Date(day!).toJSON()?.slice(0, 10) !== day) refuse('is not a day of the calendar.');
  if (time && !TIME.test(time)) refuse('is not a time of day.');
  if (!zone || !/[1-9]/.test(zone)) return { day, time, offset: zone && 'Z' };

  const [hours, minutes] = [zone.slice(0, 3), zone.length > 3 ? zone.slice(-2) : '00'];
  if (Math.abs(Number(hours)) > 15 || Number(minutes) > 59) refuse('has an offset from UTC that does not exist.');
  return { day, time, offset: `${hours}:${minutes}` };
}

function withinYears(date: Date): Date {
  const year = date.getUTCFullYear();
  return year >= 1 && year <= 9999 ? date : refuse('must be a date between the years 1 and 9999.');
}
