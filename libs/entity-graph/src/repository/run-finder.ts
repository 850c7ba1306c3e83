import { type EntityManager, type EntityMetadata, type FindByCursorOptions, Utils, wrap } from '@mikro-orm/core';
import { InvalidOptionsError } from '../graph/errors.js';
import type { Search } from '../load/sql/root-query.js';
import type { AnyFindOptions } from '../orm/internals.js';
import type { FinderCall } from './finder-call.js';

export type PageOptions = AnyFindOptions & FindByCursorOptions<object, never, never, never, boolean>;

/** A way to read a finder's roots: as entities, or as views. */
export interface Reader {
  list(search: Search): Promise<object[]>;
  page(search: Search & { options: PageOptions }, count: () => Promise<number | undefined>): Promise<object>;
  chunks(search: Search): AsyncIterable<readonly object[]>;
}

type FailOptions = { strict?: boolean; failHandler?: (entityName: string, where: never) => Error };

/** Gives each of the seven finders the result that it has in MikroORM. */
export function runFinder(
  em: EntityManager,
  meta: EntityMetadata,
  reader: Reader,
  { finder, where, options }: FinderCall,
): unknown {
  const count = (): Promise<number> =>
    em.count(meta.class, where as object, { ...options, populate: undefined, flushMode: 'commit' } as object);

  switch (finder) {
    case 'find':
    case 'findAll':
      return reader.list({ where, options });
    case 'findOne':
      return reader.list({ where, options, isSingle: true }).then(([found]) => found ?? null);
    case 'findOneOrFail':
      return findOneOrFail(em, meta, reader, where, options);
    case 'findAndCount':
      return reader.list({ where, options }).then(async (found) => [found, await count()]);
    case 'findByCursor': {
      const page = { overfetch: true, ...options } as PageOptions;
      if ([page.orderBy ?? []].flat().every((order) => Reflect.ownKeys(order).length === 0)) {
        throw new InvalidOptionsError('findByCursor: explicit `orderBy` option required.');
      }
      return reader.page({ where, options: page }, async () => (page.includeCount === false ? undefined : count()));
    }
    case 'stream':
      return flatten(reader.chunks({ where, options }));
  }
}

export async function* flatten(chunks: AsyncIterable<readonly object[]>): AsyncGenerator<object> {
  for await (const chunk of chunks) for (const item of chunk) yield item;
}

/** Starts a finder now, in the caller's context, but reports a failure as the finder would: never by throwing at once. */
export function startFinder(finder: FinderCall['finder'], start: () => unknown): unknown {
  try {
    return start();
  } catch (error) {
    const fail = (): Promise<never> => Promise.reject(error);
    return finder === 'stream' ? flatten({ [Symbol.asyncIterator]: () => ({ next: fail }) }) : fail();
  }
}

async function findOneOrFail(
  em: EntityManager,
  meta: EntityMetadata,
  reader: Reader,
  where: unknown,
  options: AnyFindOptions,
): Promise<object> {
  const { strict, failHandler } = options as FailOptions;
  const found = await reader.list(
    strict ? { where, options: { ...options, limit: 2 } } : { where, options, isSingle: true },
  );
  if (found.length === 1) return found[0]!;
  const fail = failHandler ?? em.config.get(strict ? 'findExactlyOneOrFailHandler' : 'findOneOrFailHandler');
  throw fail(meta.className, (Utils.isEntity<object>(where) ? wrap(where, true).getPrimaryKey() : where) as never);
}
