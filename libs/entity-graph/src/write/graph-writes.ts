import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { GraphDefinition } from '../graph/graph-definition.js';

/** What a repository gives to a write. */
export interface WriteContext {
  /** The entity manager of the current context. */
  readonly em: EntityManager;
  readonly meta: EntityMetadata;
  /** The caller, for errors, as `InvoiceRepository.mergeGraph`. */
  readonly where: string;
  /** The repository's own `findOneOrFail`, overrides included, made to ask the database. */
  findRoot(key: unknown): Promise<object>;
}

export function createGraph(context: WriteContext, _data: unknown, _graph: GraphDefinition): Promise<object> {
  return notBuilt(context);
}

export function mergeGraph(
  context: WriteContext,
  _keyOrEntity: unknown,
  _data: unknown,
  _graph: GraphDefinition,
): Promise<object> {
  return notBuilt(context);
}

export function mergeDetached(context: WriteContext, _detached: unknown, _graph: GraphDefinition): Promise<object> {
  return notBuilt(context);
}

export function copyGraph(context: WriteContext, _entity: object, _graph: GraphDefinition): Promise<object> {
  return notBuilt(context);
}

function notBuilt({ where }: WriteContext): Promise<never> {
  return Promise.reject(new Error(`${where} is not built yet.`));
}
