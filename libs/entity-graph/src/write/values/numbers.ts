import { refuse } from './refusal.js';

const DECIMAL = /^([+-]?)(\d+)(?:\.(\d+))?(?:e([+-]?\d{1,4}))?$/i;
/** What `numeric` holds when it has no precision. */
const [MAX_WHOLE_DIGITS, MAX_FRACTION_DIGITS] = [131_072, 16_383];

/** A signed integer of `bits` bits, as decimal text. */
export function readInteger(input: unknown, bits: 16 | 32 | 64): string {
  const isWhole = typeof input === 'string' ? /^[+-]?\d+$/.test(input) : typeof input === 'bigint';
  if (!isWhole && !Number.isInteger(input)) refuse('must be a whole number.');

  const bound = 1n << BigInt(bits - 1);
  const value = String(input).length > 40 ? bound : BigInt(input as string | number | bigint);
  if (value < -bound || value >= bound) refuse(`must be between ${-bound} and ${bound - 1n}.`);
  if (typeof input === 'number' && !Number.isSafeInteger(input)) {
    refuse('is too large to be exact as a JSON number. Send it as text.');
  }
  return String(value);
}

/**
 * A `numeric` as decimal text. A number is rounded as PostgreSQL rounds it, since arithmetic leaves noise in its last
 * digits. Text is meant exactly, and "1.234" may well stand for a thousand and more.
 */
export function readDecimal(input: unknown, precision?: number, scale = 0): string {
  const [, sign, wholePart, fractionPart = '', exponent = '0'] = matchDecimal(input);
  const digits = wholePart! + fractionPart;
  const point = wholePart!.length + Number(exponent);
  const places = precision === undefined ? Math.max(0, digits.length - point) : scale;
  if (point > MAX_WHOLE_DIGITS || places > MAX_FRACTION_DIGITS) refuse('has too many digits.');

  const kept = point + places;
  if (typeof input === 'string' && /[1-9]/.test(digits.slice(Math.max(0, kept)))) {
    refuse(places < 0 ? `must be a multiple of ${10 ** -places}.` : `must have at most ${places} decimal places.`);
  }
  const roundsUp = kept >= 0 && (digits[kept] ?? '0') >= '5';
  const units = BigInt(digits.slice(0, Math.max(0, kept)).padEnd(kept, '0')) + (roundsUp ? 1n : 0n);
  if (precision !== undefined && units >= 10n ** BigInt(precision)) {
    refuse(`must be nearer to zero than ${10 ** (precision - scale)}.`);
  }

  const text = places < 0 ? String(units * 10n ** BigInt(-places)) : String(units).padStart(places + 1, '0');
  const unsigned = places > 0 ? `${text.slice(0, -places)}.${text.slice(-places)}` : text;
  return sign === '-' && units > 0n ? `-${unsigned}` : unsigned;
}

export function readFloat(input: unknown, bits: 32 | 64): number {
  const [text, , whole, fraction = ''] = matchDecimal(input);
  const value = Number(text);
  const stored = bits === 32 ? Math.fround(value) : value;
  if (!Number.isFinite(stored) || (stored === 0 && /[1-9]/.test(whole! + fraction))) {
    refuse(`is outside the range of a ${bits}-bit floating-point number.`);
  }
  return value;
}

function matchDecimal(input: unknown): RegExpExecArray {
  const isNumeric = typeof input === 'string' || typeof input === 'number' || typeof input === 'bigint';
  return (isNumeric && DECIMAL.exec(String(input))) || refuse('must be a number, such as 1234.5.');
}
