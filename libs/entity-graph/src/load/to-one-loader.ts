import { isPersistent, keyValuesOf, mappedKeyValuesOf, targetOf } from '../orm/entity-state.js';
import { holdsForeignKey } from '../orm/metadata.js';
import type { PlanNode, RelationAttribute } from '../plan/plan.js';
import { missesChanges } from './inverse-sides.js';
import type { LevelQueue } from './level-queue.js';
import type { LoadContext } from './load-context.js';
import { type Slot, targetNodeFor } from './plan-walk.js';
import { linkKey } from './sql/link.js';
import { type ToOneState, UNKNOWN } from './to-one-state.js';

/** Finds the visible targets of a to-one relation, asking the database only where no join has told. */
export class ToOneLoader {
  constructor(
    private readonly context: LoadContext,
    private readonly state: ToOneState,
    private readonly levels: LevelQueue,
  ) {}

  load(relation: RelationAttribute, slots: readonly Slot[], done: (targets: object[]) => void): void {
    if (missesChanges(relation)) for (const slot of slots) this.state.catchUp(relation, slot);
    const isGuarded = this.state.isGuarded(relation);
    const visibleTargets = (): unknown[] => slots.map((slot) => this.state.visibleTarget(relation, slot, isGuarded));
    const finish = (found: unknown[]): void => {
      const targets = found.map((target, index) =>
        target === UNKNOWN ? targetOf(slots[index]!.holder, relation.name) : target,
      );
      slots.forEach(({ holder }, index) => {
        if (targets[index] !== targetOf(holder, relation.name))
          this.context.relatedFor(relation)?.set(holder, targets[index]);
      });
      done(relation.prop.mapToPk ? [] : (targets.filter((target) => target !== null) as object[]));
    };

    const known = visibleTargets();
    const unknown = slots.filter(
      ({ entity }, index) => known[index] === UNKNOWN && (relation.prop.object || isPersistent(entity)),
    );
    if (unknown.length === 0) return finish(known);

    let waiting = relation.targets.length;
    const next = (): void => void (--waiting === 0 && finish(visibleTargets()));
    for (const target of relation.targets) {
      if (holdsForeignKey(relation.prop)) this.#checkOwned(relation, target, unknown, next);
      else this.#findInverse(relation, target, unknown, next);
    }
  }

  #checkOwned(relation: RelationAttribute, target: PlanNode, slots: readonly Slot[], done: () => void): void {
    const { em, sources } = this.context.request;
    const { prop, name } = relation;
    const { targetKey } = linkKey(relation, target.meta);
    const wanted = slots.flatMap((slot) => {
      const current = targetOf(slot.holder, name);
      if (current === null) return [];
      if (prop.mapToPk)
        return [{ slot, current, entity: slot.entity, key: mappedKeyValuesOf(slot.entity, prop, current) }];
      const isOurs = isPersistent(current) && targetNodeFor(relation, current) === target;
      return isOurs ? [{ slot, current, entity: current, key: keyValuesOf(current, targetKey) }] : [];
    });

    const statement = this.context.statements.level(em, sources, relation, target);
    this.levels.ask(
      statement,
      wanted,
      ({ slot, current }, [row], reader) => {
        if (row && !prop.mapToPk) reader.readAny(statement.selections, row);
        this.state.settleOwned(relation, slot, row ? current : null, false);
      },
      done,
    );
  }

  #findInverse(relation: RelationAttribute, target: PlanNode, slots: readonly Slot[], done: () => void): void {
    const { em, sources } = this.context.request;
    const { targetKey } = linkKey(relation, target.meta);
    const statement = this.context.statements.level(em, sources, relation, target);
    this.levels.ask(
      statement,
      slots.map((slot) => ({ ...slot, key: keyValuesOf(slot.entity, targetKey) })),
      (slot, [row], reader) =>
        this.state.settleInverse(relation, slot, row ? reader.readAny(statement.selections, row) : null, reader.home),
      done,
    );
  }
}
