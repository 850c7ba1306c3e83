import type { Transaction } from '@mikro-orm/core';
import { Kysely } from '@mikro-orm/postgresql';
import type { ConnectionProvider, DatabaseIntrospector, KyselyPlugin, KyselyProps } from 'kysely';
import { statement } from './transaction-pool.js';

interface Command<T = void> {
  execute(): Promise<T>;
}

/**
 * What MikroORM gets as its transaction context: a Kysely whose every statement goes to `provider`. It has the
 * savepoint methods that a nested `em.transactional` needs, and calls `refuse` for anything that would end it.
 */
export class TransactionHandle extends Kysely<unknown> {
  /** For a savepoint of MikroORM's, the handle that it was set on. */
  readonly parent: TransactionHandle | undefined;
  readonly #props: KyselyProps;

  private constructor(props: KyselyProps, parent?: TransactionHandle) {
    super(props);
    this.#props = props;
    this.parent = parent;
  }

  static over(client: Kysely<unknown>, provider: ConnectionProvider, refuse: () => never): TransactionHandle {
    const createIntrospector = (db: Kysely<unknown>): DatabaseIntrospector =>
      Reflect.construct(client.introspection.constructor, [db]);
    return new TransactionHandle({
      executor: client.getExecutor().withConnectionProvider(provider),
      driver: { beginTransaction: refuse, destroy: refuse },
      dialect: { createIntrospector },
      config: {},
    } as unknown as KyselyProps);
  }

  override get isTransaction(): true {
    return true;
  }

  override withPlugin(plugin: KyselyPlugin): TransactionHandle {
    return new TransactionHandle({ ...this.#props, executor: this.#props.executor.withPlugin(plugin) }, this.parent);
  }

  commit(): Command {
    return { execute: () => this.destroy() };
  }

  rollback(): Command {
    return this.commit();
  }

  savepoint(name: string): Command<TransactionHandle> {
    return this.#command('savepoint', name);
  }

  releaseSavepoint(name: string): Command<TransactionHandle> {
    return this.#command('release savepoint', name);
  }

  rollbackToSavepoint(name: string): Command<TransactionHandle> {
    return this.#command('rollback to savepoint', name);
  }

  #command(verb: string, name: string): Command<TransactionHandle> {
    return {
      execute: async () => {
        await this.executeQuery(statement(`${verb} "${name.replaceAll('"', '""')}"`));
        return new TransactionHandle(this.#props, this);
      },
    };
  }
}

/** Steps that take the place of the end of a transaction or savepoint. Each is given the real one to call. */
export interface EndInterceptor {
  commit(proceed: () => Promise<void>): Promise<void>;
  rollback(proceed: () => Promise<void>): Promise<void>;
}

export function isSavepoint(context: Transaction): boolean {
  return 'savepointName' in context;
}

/** Steps in when MikroORM ends a transaction or a savepoint that `em.transactional` or `em.begin` has opened. */
export function interceptEnd(context: Transaction, interceptor: EndInterceptor): void {
  const methods = isSavepoint(context)
    ? { commit: 'releaseSavepoint', rollback: 'rollbackToSavepoint' }
    : { commit: 'commit', rollback: 'rollback' };
  for (const step of ['commit', 'rollback'] as const) {
    const original = context[methods[step]].bind(context) as (name?: string) => Command;
    context[methods[step]] = (name?: string): Command =>
      name === context.savepointName
        ? { execute: () => interceptor[step](() => original(name).execute()) }
        : original(name);
  }
}
