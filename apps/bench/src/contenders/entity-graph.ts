import type { EntityManager, EntitySchema, Options } from '@mikro-orm/postgresql';
import { EntityGraph, EntityGraphRepository } from '../library.js';
import { pathsOf, type Workload } from '../workloads.js';
import type { Contender } from './contender.js';
import { type Keyed, startMikroOrm } from './mikro-entities.js';

export type Repository = EntityGraphRepository<Keyed>;
export type Graph = EntityGraph<Keyed>;

/** Reads a workload through a repository. Without `graph`, the graph in scope applies. */
export type GraphRead = (repository: Repository, workload: Workload, id: number, graph?: Graph) => Promise<unknown>;

export const WITH_GRAPHS: Options = { entityRepository: EntityGraphRepository };

export const findViews: GraphRead = ({ views }, { first }, id, graph) =>
  first ? views.find({}, { orderBy: { id: 'asc' }, limit: first }, graph) : views.findOneOrFail(id, graph);

export const findEntities: GraphRead = (repository, { first }, id, graph) =>
  first ? repository.find({}, { orderBy: { id: 'asc' }, limit: first }, graph) : repository.findOneOrFail(id, graph);

export const viewEntities: GraphRead = async (repository, workload, id, graph) =>
  repository.views.of((await findEntities(repository, workload, id, graph)) as Keyed, graph);

export const openViews = (url: string): Promise<Contender> => open(url, findViews);
export const openEntities = (url: string): Promise<Contender> => open(url, viewEntities);

export function graphOf(entity: EntitySchema<Keyed>, { relations }: Pick<Workload, 'relations'>): Graph {
  return EntityGraph.parse(entity, pathsOf(relations).join(', '));
}

export function repositoryOf(em: EntityManager, entity: EntitySchema<Keyed>): Repository {
  return em.getRepository(entity) as Repository;
}

async function open(url: string, read: GraphRead): Promise<Contender> {
  const { orm, schemas } = await startMikroOrm(url, WITH_GRAPHS);
  return {
    strategies: (workload) => {
      const entity = schemas[workload.root]!;
      const graph = graphOf(entity, workload);
      return { default: (id) => read(repositoryOf(orm.em.fork(), entity), workload, id, graph) };
    },
    close: () => orm.close(),
  };
}
