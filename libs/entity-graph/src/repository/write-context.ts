import { runWithGraphs } from '../graph/graph-scope.js';
import type { WriteContext } from '../write/graph-writes.js';
import { overridesFinder } from './finder-overrides.js';
import { mappingGraphOf } from './graph-in-force.js';
import type { RepositoryCall } from './repository-call.js';

const ROOT_FINDERS = ['findOneOrFail', 'findOne'] as const;

export function writeContext({ repository, em, meta, where }: RepositoryCall): WriteContext {
  // MikroORM's `findOneOrFail` does not call the repository's `findOne`, where a tenant's condition may be.
  const overridden = ROOT_FINDERS.find((finder) => overridesFinder(repository, finder));
  const scoped = { graph: mappingGraphOf(meta), exclusive: !overridden };
  // Under a graph the finder keeps the version that an edited entity has, and with `filters` it asks the database.
  const findRoot = async (key: unknown): Promise<object> => {
    const root = await runWithGraphs([scoped], () => repository[overridden ?? 'findOneOrFail'](key, { filters: {} }));
    if (!root) throw em.config.get('findOneOrFailHandler')(meta.className, key as object);
    return root;
  };
  return { em, meta, where, findRoot };
}
