import { isUint8Array } from 'node:util/types';
import { refuse } from './refusal.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export function readText(input: unknown, maxLength = Infinity): string {
  if (typeof input !== 'string') refuse('must be text.');
  if (input.includes('\0')) refuse('cannot hold the NUL character.');
  if (!input.isWellFormed()) refuse('is not well-formed Unicode.');
  // PostgreSQL counts code points, each of which is one or two of JavaScript's units.
  if (input.length > maxLength && (input.length > maxLength * 2 || [...input].length > maxLength)) {
    refuse(`must be at most ${maxLength} ${maxLength === 1 ? 'character' : 'characters'} long.`);
  }
  return input;
}

export function readUuid(input: unknown): string {
  return typeof input === 'string' && UUID.test(input) ? input.toLowerCase() : refuse('must be a UUID.');
}

export function readBoolean(input: unknown): boolean {
  if (input === true || input === 'true') return true;
  return input === false || input === 'false' ? false : refuse('must be true or false.');
}

export function readMember(input: unknown, members: readonly (string | number)[]): string | number {
  const member = members.find((each) => each === input || String(each) === input);
  return member ?? refuse(`must be one of ${members.map((each) => JSON.stringify(each)).join(', ')}.`);
}

/** Bytes, or what JSON makes of a `Buffer` or a `Uint8Array`. Text could be in any encoding, so it is refused. */
export function readBytes(input: unknown): Buffer {
  if (isUint8Array(input)) return Buffer.from(input);
  const bytes = typeof input === 'object' && input !== null ? bytesIn(input) : undefined;
  const isByte = (byte: unknown): boolean => typeof byte === 'number' && (byte & 255) === byte;
  return Array.isArray(bytes) && bytes.every(isByte)
    ? Buffer.from(bytes as number[])
    : refuse('must be bytes, such as { "type": "Buffer", "data": [1, 2] }.');
}

function bytesIn(input: { type?: unknown; data?: unknown }): unknown {
  if (input.type === 'Buffer') return input.data;
  return Object.keys(input).every((key, index) => key === String(index)) ? Object.values(input) : undefined;
}
