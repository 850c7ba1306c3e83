import { runWithGraphs } from '../graph/graph-scope.js';
import type { WriteContext } from '../write/graph-writes.js';
import { overridesFinder } from './finder-overrides.js';
import { mappingGraphOf } from './graph-in-force.js';
import type { RepositoryCall } from './repository-call.js';

export function writeContext({ repository, em, meta, where }: RepositoryCall): WriteContext {
  const scoped = { graph: mappingGraphOf(meta), exclusive: !overridesFinder(repository, 'findOneOrFail') };
  // Under a graph the finder keeps the version that an edited entity has, and with `filters` it asks the database.
  const findRoot = (key: unknown): Promise<object> =>
    runWithGraphs([scoped], () => repository.findOneOrFail(key, { filters: {} }) as Promise<object>);
  return { em, meta, where, findRoot };
}
