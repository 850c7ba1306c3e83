import { inspect, types } from 'node:util';

/** A way in which the library and the oracle disagree. `check` names the comparison that showed it. */
export class Disagreement extends Error {
  constructor(
    readonly check: string,
    detail: string,
  ) {
    super(`${check}: ${detail}`);
  }
}

export function assertNone(check: string, differences: Iterable<string>): void {
  for (const difference of differences) throw new Disagreement(check, difference);
}

/** Strict about types, `undefined` and absent keys, but not about the order of keys. */
export function* differences(actual: any, expected: any, path = ''): Generator<string> {
  const kind = kindOf(expected);
  if (kind !== kindOf(actual) || (kind === 'array' && actual.length !== expected.length)) {
    yield mismatch(path, actual, expected);
  } else if (kind === 'array' || kind === 'object') {
    for (const key of new Set([...Object.keys(expected), ...Object.keys(actual)])) {
      if (!(key in expected)) yield `${path}.${key} is ${show(actual[key])}, but should be absent`;
      else if (!(key in actual)) yield `${path}.${key} is absent, but should be ${show(expected[key])}`;
      else yield* differences(actual[key], expected[key], `${path}.${key}`);
    }
  } else if (show(actual) !== show(expected)) {
    yield mismatch(path, actual, expected);
  }
}

export function mismatch(path: string, actual: unknown, expected: unknown): string {
  return `${path} is ${show(actual)}, but should be ${show(expected)}`;
}

function kindOf(value: any): string {
  if (value === null || typeof value !== 'object' || types.isDate(value) || types.isUint8Array(value)) return 'value';
  if (Array.isArray(value)) return 'array';
  return value.constructor?.name === 'Object' ? 'object' : 'value';
}

const show = (value: unknown) => inspect(value, { depth: 2, breakLength: Infinity, compact: true });
