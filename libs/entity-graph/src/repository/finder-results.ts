import type { Cursor } from '@mikro-orm/core';
import type { Finder } from './finder-call.js';

export const CHUNK_SIZE = 500;

/** The entities in the result of any finder but `stream`. */
export function rootsOf(finder: Finder, result: unknown): object[] {
  if (result == null) return [];
  if (finder === 'findAndCount') return (result as [object[]])[0];
  if (finder === 'findByCursor') return (result as Cursor<object>).items;
  return finder === 'find' || finder === 'findAll' ? (result as object[]) : [result];
}

/** The same result with views in place of its entities. */
export function withViews(finder: Finder, result: unknown, views: object[]): unknown {
  if (result == null) return result;
  if (finder === 'findAndCount') return [views, (result as [object[], number])[1]];
  if (finder === 'find' || finder === 'findAll') return views;
  if (finder !== 'findByCursor') return views[0];
  const { totalCount, startCursor, endCursor, hasPrevPage, hasNextPage } = result as Cursor<object>;
  return { items: views, totalCount, startCursor, endCursor, hasPrevPage, hasNextPage };
}

/** Runs `process` on a stream's entities in chunks, so that its statements are batched. */
export async function* inChunks(
  entities: AsyncIterable<object>,
  process: (chunk: object[]) => Promise<object[]>,
  isFull = (size: number): boolean => size >= CHUNK_SIZE,
): AsyncGenerator<object[]> {
  let chunk: object[] = [];
  for await (const entity of entities) {
    if (!isFull(chunk.push(entity))) continue;
    yield await process(chunk);
    chunk = [];
  }
  if (chunk.length > 0) yield await process(chunk);
}
