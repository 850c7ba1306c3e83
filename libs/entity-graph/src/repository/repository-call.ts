import type { EntityManager, EntityMetadata, EntityName } from '@mikro-orm/core';
import { type GraphRuntime, runtimeOf } from '../plan/graph-runtime.js';
import type { Finder } from './finder-call.js';

/** A repository with the mixin, as the code behind its methods sees it. */
export type Repository = Record<Finder, (...args: unknown[]) => unknown> & {
  readonly entityName: EntityName;
  getEntityManager(): EntityManager;
  defaultEntityGraph?(): object | null | undefined;
};

/** One call of a repository's method. */
export class RepositoryCall {
  readonly meta: EntityMetadata;
  readonly runtime: GraphRuntime;
  /** For errors, as `InvoiceRepository.find`. */
  readonly where: string;

  constructor(
    readonly repository: Repository,
    method: string,
  ) {
    this.runtime = runtimeOf(repository.getEntityManager());
    this.meta = this.runtime.metadata.get(repository.entityName);
    this.where = `${repository.constructor.name}.${method}`;
  }

  /** The entity manager of the current context. */
  get em(): EntityManager {
    return this.repository.getEntityManager().getContext();
  }
}
