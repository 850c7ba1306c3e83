import { AsyncLocalStorage } from 'node:async_hooks';
import { type Collection, type EntityManager, type EntityName, Reference, Utils } from '@mikro-orm/core';
import { isInitialized, metaOf, standInKeyOf } from './entity-state.js';

/** Hears of a load before it starts, and may throw to prevent it. `paths` are populate hints; a reference has none. */
export type LoadObserver = (em: EntityManager, entities: readonly object[], paths: readonly string[]) => void;

type LoadKey = [target: object, options: unknown];

/** What `Reference`, `Collection`, `ScalarReference` and `wrap(entity)` call to load something. */
interface Loading {
  populate(entities: object, hints: unknown, options?: unknown): Promise<unknown>;
  findOne(entity: EntityName, where: unknown, options?: { refresh?: boolean }): Promise<unknown>;
  getDataLoader(type: string): Promise<{ load(key: LoadKey): Promise<unknown> }>;
}

const observers = new AsyncLocalStorage<LoadObserver>();
const intercepted = new WeakSet<EntityManager>();

/** Runs `work`, and tells `observer` what it asks an intercepted entity manager to load onto entities. */
export function observeLoads<Result>(observer: LoadObserver, work: () => Result): Result {
  return observers.run(observer, work);
}

/**
 * Makes an ORM's global entity manager, and its forks from now on, report to `observeLoads`. A fork is made by its
 * parent's constructor, so a subclass reaches all of this ORM's and none of another's.
 */
export function interceptLoads(root: EntityManager): void {
  if (intercepted.has(root)) return;
  intercepted.add(root);

  const Base = root.constructor as new () => Loading;
  class Intercepted extends Base {
    override async populate(entities: object, hints: unknown, options?: unknown): Promise<unknown> {
      // `Collection.matching` passes resolved hints for the eager relations of what it has just found.
      const paths = [hints === true ? '*' : hints].flat().filter((hint) => typeof hint === 'string');
      if (paths.length > 0) observers.getStore()?.(this as never, entitiesIn(entities), paths);
      return super.populate(entities, hints, options);
    }

    override findOne(entity: EntityName, where: unknown, options?: { refresh?: boolean }): Promise<unknown> {
      const observer = options?.refresh && 'schema' in options ? observers.getStore() : undefined;
      if (!observer) return super.findOne(entity, where, options);
      return (async () => {
        observer(this as never, referencesNamedBy(this as never, entity, where), []);
        return super.findOne(entity, where, options);
      })();
    }

    override async getDataLoader(type: string): ReturnType<Loading['getDataLoader']> {
      const loader = await super.getDataLoader(type);
      const observer = type === 'count' ? undefined : observers.getStore();
      if (!observer) return loader;
      const load = async (key: LoadKey): Promise<unknown> => {
        const { owner, property } = key[0] as Collection<object>;
        observer(this as never, entitiesIn(type === 'ref' ? key[0] : owner), type === 'ref' ? [] : [property.name]);
        return loader.load(key);
      };
      return { load };
    }
  }
  Object.defineProperty(Intercepted, 'name', { value: Base.name });
  Object.setPrototypeOf(root, Intercepted.prototype);
}

function entitiesIn(given: object): object[] {
  const values = Utils.asArray(given).map((value) => Reference.unwrapReference(value));
  return values.filter((value) => Utils.isEntity(value));
}

/** `wrap(entity).init()` asks for the entity itself, or for its `targetKey` if that is all it has. */
function referencesNamedBy(em: EntityManager, type: EntityName, where: unknown): object[] {
  if (Utils.isEntity(where)) return [where];
  const [[key, value] = [], ...others] = Utils.isPlainObject(where) ? Object.entries(where) : [];
  const meta = em.getMetadata().find(type);
  if (!key || others.length > 0 || !meta?.root.targetKeys?.includes(key)) return [];
  return heldBy(em).filter(
    (held) =>
      metaOf(held).class === meta.class &&
      !isInitialized(held) &&
      standInKeyOf(held) === key &&
      Reflect.get(held, key) === value,
  );
}

/** The entities in the identity map. */
export function heldBy(em: EntityManager): object[] {
  return [...em.getUnitOfWork(false).getIdentityMap()];
}
