import type { EntityManager } from '@mikro-orm/core';
import { writeCountOf } from '../orm/collection-state.js';
import {
  isInitialized,
  isPersistent,
  keyValuesOf,
  notFoundError,
  standInKeyOf,
  targetOf,
} from '../orm/entity-state.js';
import { holdsForeignKey } from '../orm/metadata.js';
import type { Row, StatementRunner } from '../orm/statement-runner.js';
import { attributesOf, type PlanNode, type RelationAttribute } from '../plan/plan.js';
import { CollectionLoader } from './collection-loader.js';
import { LevelQueue } from './level-queue.js';
import { LoadContext, type LoadRequest } from './load-context.js';
import { mayBeOfSubclass } from './load-records.js';
import { missingAttribute, slotsOf, targetNodeFor } from './plan-walk.js';
import { RowReader } from './row-reader.js';
import type { Selection } from './sql/selection.js';
import { ToOneLoader } from './to-one-loader.js';
import { ToOneState, UNKNOWN } from './to-one-state.js';

/**
 * Brings entities up to a plan, level by level. It follows the objects in memory, not the rows, so unflushed changes
 * lead the way. All the statements that are ready at one time share a round trip.
 */
export class GraphLoader {
  readonly context: LoadContext;
  readonly #toOnes: ToOneState;
  readonly #levels: LevelQueue;
  readonly #toOneLoader: ToOneLoader;
  readonly #collectionLoader: CollectionLoader;

  constructor(request: LoadRequest) {
    this.context = new LoadContext(request);
    this.#toOnes = new ToOneState(this.context);
    this.#levels = new LevelQueue(this.context, this.#toOnes);
    this.#toOneLoader = new ToOneLoader(this.context, this.#toOnes, this.#levels);
    this.#collectionLoader = new CollectionLoader(this.context, this.#levels);
  }

  /** The entities of a finder's rows, in `em`. */
  readRoots(selection: Selection, rows: readonly Row[], em: EntityManager): object[] {
    const reader = new RowReader(this.context, this.#toOnes, this.context.hydrationOf(em));
    const merge = this.context.distrusts ? this.context.merge : 'update';
    return rows.map((row) => reader.read(selection, row, merge));
  }

  /** Queues what the entities lack, and tells whether there is anything. */
  start(entities: readonly object[]): boolean {
    this.#visit(this.context.request.plan.root, entities);
    return this.context.queue.length > 0;
  }

  async drain(runner: StatementRunner): Promise<void> {
    const { queue, request } = this.context;
    while (queue.length > 0) {
      const wave = queue.splice(0);
      const room = request.budget.remaining;
      const statements = wave.map(({ sql }) => sql);
      const writes = writeCountOf(request.em);
      let results = await runner.run(statements, room + 1);
      // The rows may be older than a flush that has ended meanwhile, whose changes are no longer pending either.
      if (writeCountOf(request.em) !== writes) results = await runner.run(statements, room + 1);
      if (results.reduce((sum, rows) => sum + rows.length, 0) > room) request.budget.spend(room + 1);
      wave.forEach((statement, index) => statement.receive(results[index]!));
    }
  }

  #visit(node: PlanNode, repeated: readonly object[]): void {
    if (node.keyOnly || repeated.length === 0) return;
    const entities = [...new Set(repeated)];
    const groups = Map.groupBy(this.#incomplete(node, entities), standInKeyOf);
    let waiting = groups.size;
    if (waiting === 0) return this.#expand(node, entities);

    const { em, sources } = this.context.request;
    for (const [targetKey, group] of groups) {
      const statement = this.context.statements.byKey(em, sources, node, targetKey);
      this.#levels.ask(
        statement,
        group.map((entity) => ({ entity, key: keyValuesOf(entity, targetKey) })),
        ({ entity }, [row], reader) =>
          row
            ? reader.read(statement.selections[0]!, row, this.context.merge, entity)
            : this.#checkWithoutRow(node, entity),
        () => --waiting === 0 && this.#expand(node, entities.filter(isInitialized)),
      );
    }
  }

  /** The row of a partly loaded entity is gone. Output would have to make up the values that it lacks. */
  #checkWithoutRow(node: PlanNode, entity: object): void {
    if (this.context.request.mode === 'output' && isInitialized(entity) && missingAttribute(node, entity, true))
      throw notFoundError(entity);
  }

  /** The entities whose own row has to be read. */
  #incomplete(node: PlanNode, entities: readonly object[]): Set<object> {
    const refreshed = this.context.distrusts && this.context.refreshedFor(node);
    const lacks = (entity: object): boolean =>
      refreshed ? !refreshed.has(entity) : !!missingAttribute(node, entity) || mayBeOfSubclass(entity);
    const incomplete = new Set(entities.filter((entity) => lacks(entity) && isPersistent(entity)));
    if (this.context.request.mode === 'add') return incomplete;

    // A filter may have nulled a foreign key in an earlier load, and only the row can tell.
    for (const [relation, slots] of slotsOf(node, entities)) {
      if (relation.incidental || !holdsForeignKey(relation.prop) || relation.prop.object) continue;
      const isGuarded = this.#toOnes.isGuarded(relation);
      for (const slot of slots()) {
        const isDoubtful =
          targetOf(slot.holder, relation.name) === null &&
          this.#toOnes.visibleTarget(relation, slot, isGuarded) === UNKNOWN;
        if (isDoubtful && isPersistent(slot.entity)) incomplete.add(slot.entity);
      }
    }
    return incomplete;
  }

  #expand(node: PlanNode, entities: readonly object[]): void {
    const hasReaders = this.context.request.mode !== 'output' || attributesOf(node).some(({ prop }) => prop.getter);
    for (const [relation, slots] of slotsOf(node, entities)) {
      if (relation.incidental && (holdsForeignKey(relation.prop) || !hasReaders)) continue;
      const loader = relation.kind === 'toOne' ? this.#toOneLoader : this.#collectionLoader;
      loader.load(relation, slots(), (targets) => this.#descend(relation, targets));
    }
  }

  #descend(relation: RelationAttribute, targets: object[]): void {
    if (relation.targets.length === 1) return this.#visit(relation.targets[0]!, targets);
    for (const [node, group] of Map.groupBy(targets, (target) => targetNodeFor(relation, target)))
      this.#visit(node, group);
  }
}
