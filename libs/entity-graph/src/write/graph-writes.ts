import { type EntityManager, type EntityMetadata, NotFoundError, Reference, Utils } from '@mikro-orm/core';
import { InvalidOptionsError } from '../graph/errors.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { variableSchemaOf } from '../load/load-entities.js';
import { loadRows } from '../load/load-rows.js';
import { isInitialized, isPersistent, metaOf } from '../orm/entity-state.js';
import { isKindOf } from '../orm/metadata.js';
import { raiseVersionOnFlush } from '../orm/write-version.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { Edit } from './edit.js';
import { applyEdits } from './edit-applier.js';
import { InvalidPayloadError } from './errors.js';
import { GraphCopier } from './graph-copier.js';
import { findOrphans } from './orphans.js';
import { checkPayload } from './payload-checker.js';
import { checkPayloadSize } from './payload-limits.js';
import { Review } from './review.js';
import { newRoot, rootCondition, storedRoot } from './root.js';
import { RowFinder, wholeKeyOf } from './row-finder.js';
import { isRecord } from './source.js';
import { StoredState } from './stored-state.js';
import { writePlanOf } from './write-planner.js';

/** What a repository gives to a write. */
export interface WriteContext {
  /** The entity manager of the current context. */
  readonly em: EntityManager;
  readonly meta: EntityMetadata;
  /** The caller, for errors, as `InvoiceRepository.mergeGraph`. */
  readonly where: string;
  /** The repository's own finder, overrides included, made to ask the database. */
  findRoot(key: unknown): Promise<object>;
}

export async function createGraph(context: WriteContext, data: unknown, graph: GraphDefinition): Promise<object> {
  const { em, meta, where } = context;
  const node = writePlanOf(em, graph, where, meta, 'write');
  const review = new Review(em, where, false);
  checkData(context, data);
  const reread = holdsEntities(em);
  return write(review, await newRoot(review, node, data), reread, em.schema);
}

export function mergeGraph(
  context: WriteContext,
  keyOrEntity: unknown,
  data: unknown,
  graph: GraphDefinition,
): Promise<object> {
  return merge(context, keyOrEntity, data, graph, false);
}

export async function mergeDetached(context: WriteContext, detached: unknown, graph: GraphDefinition): Promise<object> {
  const entity: unknown = Reference.unwrapReference(detached as object);
  if (!isInstanceOf(context, entity)) {
    const message = `must be an instance of ${context.meta.className}. For plain data, name the row: mergeGraph(key, data, graph).`;
    throw new InvalidPayloadError([{ path: '', message }], context.where);
  }
  if (wholeKeyOf(entity).length === 0) {
    throw new InvalidPayloadError(
      [{ path: '', message: 'has no key. To add a row, call createGraph.' }],
      context.where,
    );
  }
  return merge(context, entity, entity, graph, true);
}

export async function copyGraph(context: WriteContext, original: object, graph: GraphDefinition): Promise<object> {
  const { em, meta, where } = context;
  const node = writePlanOf(em, graph, where, meta, 'copy');
  const entity: unknown = Reference.unwrapReference(original);
  if (!isInstanceOf(context, entity))
    throw new InvalidOptionsError(`${where}: only an instance of ${meta.className} can be copied.`);
  if (!isInitialized(entity)) await loadRows(em, [entity], where);
  if (!isInitialized(entity)) throw NotFoundError.findOneFailed(meta.className, wholeKeyOf(entity));
  return new GraphCopier(em, where).copy(entity, node);
}

async function merge(
  context: WriteContext,
  key: unknown,
  data: unknown,
  graph: GraphDefinition,
  trusted: boolean,
): Promise<object> {
  const { em, meta, where } = context;
  const node = writePlanOf(em, graph, where, meta, 'write');
  const review = new Review(em, where, trusted);
  checkData(context, data);
  const reread = holdsEntities(em);
  const stored = await context.findRoot(await rootCondition(em, meta, key, where));
  return write(review, storedRoot(review, node, data, stored), reread, variableSchemaOf(stored) ?? em.schema);
}

async function write(review: Review, root: Edit, reread: boolean, schema: string | undefined): Promise<object> {
  const { em, where } = review;
  const edits = await checkPayload(
    review,
    new StoredState(em, where, 'write', reread),
    new RowFinder(em, schema),
    root,
  );
  const entity = applyEdits(review, edits, await findOrphans(em, edits, where), schema);
  const isChanged = edits.some(({ changes }) => changes.length > 0);
  if (isChanged && metaOf(entity).versionProperty && isPersistent(entity)) raiseVersionOnFlush(em, entity);
  return entity;
}

function checkData({ em, where }: WriteContext, data: unknown): asserts data is object {
  if (!isRecord(data)) throw new InvalidPayloadError([{ path: '', message: 'must be an object.' }], where);
  checkPayloadSize(data, runtimeOf(em).limits, where);
}

/** What the entity manager holds already may be older than the version that the payload is checked against. */
function holdsEntities(em: EntityManager): boolean {
  return !em.getUnitOfWork(false).getIdentityMap()[Symbol.iterator]().next().done;
}

function isInstanceOf({ em, meta }: WriteContext, value: unknown): value is object {
  if (!Utils.isEntity(value)) return false;
  const own = metaOf(value);
  return isKindOf(own, meta, em.getMetadata()) || (!isInitialized(value) && own.root.class === meta.root.class);
}
