import type { EntityManager } from '@mikro-orm/core';
import { InvalidOptionsError } from '../graph/errors.js';

/** A `MikroORM` instance, or any entity manager of it. */
export type OrmSource = EntityManager | { readonly em: EntityManager };

export function entityManagerOf(source: OrmSource, where: string): EntityManager {
  const em = (source as { em?: EntityManager } | undefined)?.em ?? (source as EntityManager | undefined);
  if (typeof em?.getMetadata === 'function') return em;
  throw new InvalidOptionsError(`${where}: the first argument must be a MikroORM instance or an entity manager.`);
}
