import { inspect } from 'node:util';
import { InvalidOptionsError } from '../graph/errors.js';

/** Large enough that a chunk's statements cost little beside its rows. */
const DEFAULT_CHUNK_SIZE = 500;

/** How many roots a stream reads at a time. It throws for what a stream with a graph cannot do. */
export function chunkSizeOf(options: object): number {
  const { chunkSize = DEFAULT_CHUNK_SIZE, mergeResults } = options as { chunkSize?: number; mergeResults?: boolean };
  if (mergeResults === false) {
    throw new InvalidOptionsError(
      'stream: with a graph each root comes once and whole, so remove mergeResults: false.',
    );
  }
  if (!Number.isSafeInteger(chunkSize) || chunkSize < 1) {
    throw new InvalidOptionsError(`stream: chunkSize must be a whole number, 1 or more, not ${inspect(chunkSize)}.`);
  }
  return chunkSize;
}
