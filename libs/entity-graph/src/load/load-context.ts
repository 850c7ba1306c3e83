import type { EntityManager } from '@mikro-orm/core';
import { EntityHydration, type Merge } from '../orm/entity-hydration.js';
import { managerOf, standInKeyOf } from '../orm/entity-state.js';
import type { AnyFindOptions } from '../orm/internals.js';
import { entryOf } from '../orm/memo.js';
import type { Sql } from '../orm/sql.js';
import type { Row } from '../orm/statement-runner.js';
import type { Plan, PlanNode, RelationAttribute } from '../plan/plan.js';
import type { LoadMode } from './load-options.js';
import type { ObjectBudget } from './object-budget.js';
import { PendingChanges } from './pending-changes.js';
import type { Sources } from './sql/sources.js';
import { Statements } from './sql/statements.js';

export interface LoadRequest {
  /** The current context's. Its transaction, filters and session apply, wherever the entities come from. */
  readonly em: EntityManager;
  readonly plan: Plan;
  readonly sources: Sources;
  readonly options: AnyFindOptions & {
    readonly reread?: boolean;
    /** Whether the caller has reached the entities through relations, and so has already asked the filters. */
    readonly vouched?: boolean;
    /** Leaves out counts and parts of collections, which only the output needs. */
    readonly wholeOnly?: boolean;
  };
  readonly mode: LoadMode;
  readonly budget: ObjectBudget;
}

/** For output: the members, visible target or count of a relation, by the entity or embeddable that has it. */
export type Related = Map<RelationAttribute, Map<object, unknown>>;

export interface QueuedStatement {
  readonly sql: Sql;
  receive(rows: Row[]): void;
}

/** What the parts of one load share. */
export class LoadContext {
  readonly statements: Statements;
  /** What rows do to the managed entities below the roots. */
  readonly merge: Merge;
  readonly related: Related = new Map();
  /** Statements for the next round trip. */
  readonly queue: QueuedStatement[] = [];
  readonly #hydrations = new Map<EntityManager, EntityHydration>();
  readonly #pending = new Map<EntityHydration, Map<RelationAttribute, PendingChanges>>();
  readonly #refreshed = new Map<PlanNode, Set<object>>();
  #detached: EntityHydration | undefined;

  constructor(readonly request: LoadRequest) {
    const { plan, sources, options } = request;
    this.statements = Statements.of(plan, 'entities', sources);
    this.merge = options.refresh ? 'overwrite' : options.reread ? 'reread' : 'fill';
  }

  /** Whether nothing that was loaded before counts. */
  get distrusts(): boolean {
    return this.merge !== 'fill';
  }

  hydrationOf(em: EntityManager): EntityHydration {
    return entryOf(this.#hydrations, em, () => new EntityHydration(em, this.request.sources.schema));
  }

  /** What is loaded onto an entity goes to the entity manager that holds it, so that each row stays one object there. */
  homeOf(entity: object): EntityHydration {
    const em = managerOf(entity);
    const home = em && this.hydrationOf(em);
    if (home && (home.holds(entity) || standInKeyOf(entity))) return home;
    this.#detached ??= this.hydrationOf(this.request.em.fork());
    this.#detached.adopt(entity);
    return this.#detached;
  }

  pendingChanges(home: EntityHydration, relation: RelationAttribute): PendingChanges {
    return entryOf(
      entryOf(this.#pending, home, () => new Map()),
      relation,
      () => new PendingChanges(home.em, relation),
    );
  }

  /** The entities with an unflushed foreign key to `owner`, where MikroORM has not passed that on to `relation`. */
  missedBy(owner: object, relation: RelationAttribute): readonly object[] {
    if (this.request.mode === 'add' || this.merge === 'overwrite' || relation.incidental) return [];
    const home = this.hydrationOf(managerOf(owner) ?? this.request.em);
    return this.pendingChanges(home, relation).applyTo(owner, []).members;
  }

  /** The entities whose rows were read for a node, kept only while earlier loads are distrusted. */
  refreshedFor(node: PlanNode): Set<object> {
    return entryOf(this.#refreshed, node, () => new Set());
  }

  relatedFor(relation: RelationAttribute): Map<object, unknown> | undefined {
    return this.request.mode === 'output' ? entryOf(this.related, relation, () => new Map()) : undefined;
  }

  async dispatchOnLoad(): Promise<void> {
    for (const hydration of this.#hydrations.values()) await hydration.dispatchOnLoad();
  }
}
