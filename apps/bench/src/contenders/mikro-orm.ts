import { type EntityManager, type EntitySchema, LoadStrategy } from '@mikro-orm/postgresql';
import { pathsOf, type Workload } from '../workloads.js';
import { byStrategy, type Contender, type Read } from './contender.js';
import { type Keyed, startMikroOrm } from './mikro-entities.js';

export async function openMikroOrm(url: string, choice: 'default' | 'best'): Promise<Contender> {
  const { orm, schemas } = await startMikroOrm(url);
  return {
    strategies: (workload) => {
      const read = (strategy?: LoadStrategy) =>
        populating(workload, schemas[workload.root]!, () => orm.em.fork(), strategy);
      return choice === 'best' ? byStrategy(Object.values(LoadStrategy), read) : { default: read() };
    },
    close: () => orm.close(),
  };
}

/** The workload as plain MikroORM reads it, on the entity manager that `em` gives for each call. */
export function populating(
  { relations, first }: Workload,
  entity: EntitySchema<Keyed>,
  em: () => EntityManager,
  strategy?: LoadStrategy,
): Read {
  const populate = pathsOf(relations) as never[];
  return first
    ? () => em().find(entity, {}, { populate, strategy, orderBy: { id: 'asc' }, limit: first })
    : (id) => em().findOneOrFail(entity, id, { populate, strategy });
}
