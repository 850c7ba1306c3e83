import { inspect } from 'node:util';
import type { EntityGraph } from '../graph/entity-graph.js';
import { InvalidOptionsError } from '../graph/errors.js';
import { suggestion } from '../graph/suggestion.js';

export interface Limits {
  /** Of graph text from a client, in characters. Default 8,192. */
  readonly maxTextLength: number;
  /** Of a graph or a payload. Default 32. */
  readonly maxDepth: number;
  /** In one result or one payload, streams aside. Default 1,000,000. */
  readonly maxObjects: number;
}

export interface EntityGraphSettings {
  /** Named graphs. One of these overrides a `@NamedEntityGraph` of the same name. */
  readonly graphs?: Readonly<Record<string, EntityGraph>>;
  readonly limits?: Partial<Limits>;
  /** Whether statements are prepared on each connection. Default `true`. */
  readonly preparedStatements?: boolean;
}

export const DEFAULT_LIMITS: Limits = { maxTextLength: 8192, maxDepth: 32, maxObjects: 1_000_000 };

export function withLimits(current: Limits, given: Partial<Limits> = {}, where: string): Limits {
  const names = Object.keys(DEFAULT_LIMITS);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    if (!names.includes(name)) {
      const hint = suggestion(name, names) ?? `The limits are ${names.join(', ')}.`;
      throw new InvalidOptionsError(`${where}: there is no limit "${name}". ${hint}`);
    }
    if (!(Number.isSafeInteger(value) && value > 0) && value !== Infinity) {
      throw new InvalidOptionsError(
        `${where}: limits.${name} must be a whole number, 1 or more, not ${inspect(value)}.`,
      );
    }
  }
  return { ...current, ...Object.fromEntries(entries) };
}
