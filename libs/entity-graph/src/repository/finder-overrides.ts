import { type EntityManager, type EntityName, EntityRepository } from '@mikro-orm/core';
import { arityOf, type Finder, type FinderCall, FINDERS, toArguments, toFinderCall } from './finder-call.js';
import type { Repository } from './repository-call.js';

type Engine = (call: FinderCall) => unknown;

const ENGINE = Symbol('engine');
const callsUnderWay = new WeakMap<object, number>();

/** The mixin's finders that lead straight to MikroORM's, with none of the user's code in between. */
export const directFinders = new WeakSet<object>();

export function isMikroOrmFinder(finder: Finder, method: unknown): boolean {
  return method === EntityRepository.prototype[finder];
}

/** Whether the user's code runs in this finder, above the mixin or below it. */
export function overridesFinder(repository: Repository, finder: Finder): boolean {
  return !directFinders.has(repository[finder]);
}

/**
 * Calls a finder that a class below the mixin overrides, and has `engine` take the place of the entity manager's at
 * the end of the chain. The engine travels in the options, so calls that run at the same time keep apart.
 */
export function callThroughBase(
  repository: Repository,
  base: Repository[Finder],
  call: FinderCall,
  engine: Engine,
): unknown {
  const count = (change: number): void =>
    void callsUnderWay.set(repository, (callsUnderWay.get(repository) ?? 0) + change);
  const start = (): unknown =>
    base.apply(repository, toArguments({ ...call, options: { ...call.options, [ENGINE]: engine } as object }));
  const counted = async (): Promise<unknown> => {
    count(1);
    try {
      return await start();
    } finally {
      count(-1);
    }
  };
  async function* countedStream(): AsyncGenerator<object> {
    count(1);
    try {
      yield* start() as AsyncIterable<object>;
    } finally {
      count(-1);
    }
  }
  return call.finder === 'stream' ? countedStream() : counted();
}

/** What `getEntityManager` gives during `callThroughBase`: the same entity manager, but for finders that carry an engine. */
export function withEngines(repository: Repository, em: EntityManager): EntityManager {
  if (!callsUnderWay.get(repository)) return em;
  return new Proxy(em, {
    get(target, name) {
      const member: unknown = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      const finder = FINDERS.find((other) => other === name);
      if (!finder) return member.bind(target);
      return (entity: EntityName, ...args: unknown[]): unknown => {
        const engine = (args[arityOf(finder) - 1] as { [ENGINE]?: Engine } | undefined)?.[ENGINE];
        return engine && entity === repository.entityName
          ? engine(toFinderCall(finder, args))
          : member.call(target, entity, ...args);
      };
    },
  });
}
