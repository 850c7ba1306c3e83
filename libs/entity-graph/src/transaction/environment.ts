import { AsyncLocalStorage } from 'node:async_hooks';
import { type EntityManager, TransactionContext } from '@mikro-orm/core';
import type { Boundary } from './boundary.js';
import { findScope, type Scope } from './scope.js';
import { Watches } from './watches.js';
import type { Workspace } from './workspace.js';

/** A bound on what each transaction has to watch, where one request context runs thousands of them. */
const MAX_LENT = 100;

/** What the scopes of one connection share. */
export class Environment {
  readonly watches = new Watches(() => this.scope);
  /** By MikroORM's transaction context. */
  readonly boundaries = new WeakMap<object, Boundary>();
  /** The workspace that has created an entity or taken it over, so that a scope beside it leaves the entity alone. */
  readonly writers = new WeakMap<object, Workspace>();
  /** Conflicts that their own transaction has given up on, which are no reason to retry one around it. */
  readonly spentConflicts = new WeakSet<object>();
  readonly #scopes = new AsyncLocalStorage<Scope>();
  readonly #lent = new WeakMap<EntityManager, object[]>();

  constructor(
    readonly logError: (message: string, error: unknown) => void,
    readonly secondConnectionTimeoutMs: number,
  ) {}

  get scope(): Scope | undefined {
    return this.#scopes.getStore();
  }

  /** Runs `work` in `scope`, with `em` as the entity manager that all others follow. */
  enter<T>(scope: Scope, em: EntityManager, work: (em: EntityManager) => T): T {
    return this.#scopes.run(scope, () => TransactionContext.create(em, () => work(em)));
  }

  /** Whether the caller, whose entity manager is `em`, is in a transaction or has suspended one. */
  holdsConnection(em: EntityManager): boolean {
    const context = em.getTransactionContext();
    if (context && !this.boundaries.get(context)?.isEnded) return true;
    return this.liveBoundary !== undefined;
  }

  /** The innermost boundary around the caller whose transaction goes on, be it suspended or not. */
  get liveBoundary(): Boundary | undefined {
    return findScope(this.scope, ({ boundary }) => boundary !== undefined && !boundary.root.isEnded)?.boundary;
  }

  /** Notes entities that a finished scope has returned to `em`'s code, so that later scopes notice changes to them. */
  lend(em: EntityManager, entities: readonly object[]): void {
    if (entities.length === 0) return;
    const workspace = this.#workspaceOf(em);
    if (workspace && !workspace.isEnded) {
      workspace.entities.watch.add(entities, (entity) => workspace.entities.owns(entity));
    } else {
      this.#lent.set(em, [...(this.#lent.get(em) ?? []), ...entities].slice(-MAX_LENT));
    }
  }

  /** The entities that `em`'s code may hold although they are not in its identity map. */
  entitiesLentTo(em: EntityManager): Iterable<object> {
    return this.#workspaceOf(em)?.entities.watch.entities() ?? this.#lent.get(em) ?? [];
  }

  #workspaceOf(em: EntityManager): Workspace | undefined {
    const workspace = this.scope?.workspace;
    return workspace?.em === em ? workspace : undefined;
  }
}
