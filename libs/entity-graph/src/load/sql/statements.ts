import type { EntityManager } from '@mikro-orm/core';
import { LruMap } from '../../orm/lru-map.js';
import { entryOf, memoized } from '../../orm/memo.js';
import type { Plan, PlanNode, RelationAttribute } from '../../plan/plan.js';
import { queryByKey, queryRelation } from './level-queries.js';
import { LevelStatement } from './level-statement.js';
import { RootStatement } from './root-statement.js';
import type { Purpose } from './selection.js';
import type { Sources } from './sources.js';

/** A layout for each schema and each set of active filters. */
const MAX_LAYOUTS = 64;
const layoutsOf = memoized<Plan, LruMap<string, Statements>>(() => new LruMap(MAX_LAYOUTS));

/** The statements of a plan, each built when it is first needed. They hold nothing of the call that built them. */
export class Statements {
  /** By the node of a cursor's sort columns, else by the root. */
  readonly #roots = new WeakMap<PlanNode, RootStatement>();
  readonly #byKey = new Map<PlanNode, Map<string | undefined, LevelStatement>>();
  readonly #levels = new Map<RelationAttribute, Map<PlanNode, LevelStatement>>();

  private constructor(
    private readonly plan: Plan,
    private readonly purpose: Purpose,
  ) {}

  static of(plan: Plan, purpose: Purpose, sources: Sources): Statements {
    return layoutsOf(plan).getOrCreate(purpose + sources.layout, () => new Statements(plan, purpose));
  }

  root(em: EntityManager, sources: Sources, sortNode?: PlanNode): RootStatement {
    return entryOf(
      this.#roots,
      sortNode ?? this.plan.root,
      () => new RootStatement(em, this.plan.root, sources, this.purpose, sortNode),
    );
  }

  /** The rows of entities that are known by their key. Below the root, the relation has checked the filters. */
  byKey(em: EntityManager, sources: Sources, node: PlanNode, targetKey: string | undefined): LevelStatement {
    const isRestricted = node === this.plan.root && sources.queries.has(node);
    const statements = entryOf(this.#byKey, node, () => new Map());
    return entryOf(
      statements,
      targetKey,
      () =>
        new LevelStatement(em, sources, 'entities', (newQuery, many) =>
          queryByKey(newQuery, many, node, targetKey, isRestricted),
        ),
    );
  }

  /** A to-one relation has a statement for each target; any other has one for all, which `target` then leads. */
  level(em: EntityManager, sources: Sources, relation: RelationAttribute, target: PlanNode): LevelStatement {
    const targets = relation.kind === 'toOne' ? [target] : relation.targets;
    const statements = entryOf(this.#levels, relation, () => new Map());
    return entryOf(
      statements,
      target,
      () =>
        new LevelStatement(em, sources, this.purpose, (newQuery, many) =>
          queryRelation(newQuery, many, relation, targets),
        ),
    );
  }
}
