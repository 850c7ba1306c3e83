import type {
  Dictionary,
  EntityManager,
  EntityMetadata,
  EntityName,
  FindOptions,
  LockMode,
  LogContext,
  PopulateOptions,
  Transaction,
} from '@mikro-orm/core';
import type { AbstractSqlConnection } from '@mikro-orm/postgresql';

/** The options of any finder. */
export type AnyFindOptions = Omit<FindOptions<object>, 'populate' | 'fields' | 'orderBy' | 'lockMode'> & {
  lockMode?: LockMode;
  lockVersion?: number | Date;
  populate?: unknown;
  fields?: unknown;
  orderBy?: object;
};

export type Filters = AnyFindOptions['filters'];

/** The steps of `em.find`, which MikroORM marks as protected or internal. */
interface ManagerInternals {
  prepareOptions(options: AnyFindOptions): AnyFindOptions;
  tryFlush(entity: EntityName, options: AnyFindOptions): Promise<void>;
  validateIndexUsage(meta: EntityMetadata, where: unknown, options: AnyFindOptions): void;
  checkLockRequirements(mode: AnyFindOptions['lockMode'], meta: EntityMetadata): void;
  processWhere(entity: EntityName, where: unknown, options: AnyFindOptions, type: 'read'): Promise<Dictionary>;
  processUnionWhere(entity: EntityName, options: AnyFindOptions, type: 'read'): Promise<void>;
  applyFilters(
    entity: EntityName,
    where: object,
    filters: Filters,
    type: 'read',
    options: object,
  ): Promise<Dictionary | undefined>;
  preparePopulate(entity: EntityName, options: AnyFindOptions): Promise<PopulateOptions<object>[]>;
  getJoinedFilters(meta: EntityMetadata, options: object): Promise<Dictionary | undefined>;
  getTransactionSessionContext(): object | undefined;
  getAbortOptions(): Pick<AnyFindOptions, 'signal' | 'inflightQueryAbortStrategy'> | undefined;
  withSessionContext<Result>(ctx: undefined, work: (ctx: Transaction) => Promise<Result>, on: object): Promise<Result>;
  readonly loggerContext: Dictionary | undefined;
  readonly _id: number;
}

type ConnectionInternals = Pick<AbstractSqlConnection, 'getClient' | 'execute' | 'ensureConnection'> & {
  readonly connected: boolean;
  logQuery(query: string, context: LogContext): void;
  applySessionContext(ctx: Transaction, sessionContext: object, loggerContext?: Dictionary): Promise<void>;
};

export function internalsOf(em: EntityManager): ManagerInternals {
  return em as unknown as ManagerInternals;
}

/** The connection that `em.find` would use. */
export function connectionFor(em: EntityManager, options: AnyFindOptions, inTransaction: boolean): ConnectionInternals {
  const type = inTransaction
    ? 'write'
    : (options.connectionType ?? (em.config.get('preferReadReplicas') ? 'read' : 'write'));
  return em.getConnection(type) as unknown as ConnectionInternals;
}

/** The schema of an entity's table, or `undefined` where MikroORM leaves it to the search path. */
export function schemaFor(em: EntityManager, meta: EntityMetadata, schema: string | undefined): string | undefined {
  const name = em.getDriver().getSchemaName(meta, { schema });
  return name === em.getPlatform().getDefaultSchemaName() ? undefined : name;
}

/** Flushes if a MikroORM query for one of these entities would. One flush serves them all. */
export function flushBeforeReading(
  em: EntityManager,
  metas: readonly EntityMetadata[],
  options: AnyFindOptions,
): Promise<void> {
  const unitOfWork = em.getUnitOfWork(false);
  const meta = metas.find((other) => unitOfWork.shouldAutoFlush(other)) ?? metas[0]!;
  return internalsOf(em).tryFlush(meta.class, options);
}
