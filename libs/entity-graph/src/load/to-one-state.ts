import type { EntityHydration } from '../orm/entity-hydration.js';
import { hasValue, isChanged, mappedKeyOf, setLoadedTarget, targetOf } from '../orm/entity-state.js';
import { hasFilters } from '../orm/filters.js';
import { entryOf } from '../orm/memo.js';
import { holdsForeignKey, owningSide } from '../orm/metadata.js';
import { isKeyPart, type RelationAttribute } from '../plan/plan.js';
import { hasLeft, missesChanges } from './inverse-sides.js';
import type { LoadContext } from './load-context.js';
import { recordTarget, trustedTarget, wasHidden } from './load-records.js';
import type { Slot } from './plan-walk.js';
import { lacksPrimaryKey } from './sql/link.js';

export const UNKNOWN = Symbol('unknown');

/** What one load knows of the visible targets of to-one relations. */
export class ToOneState {
  readonly #context: LoadContext;
  readonly #settled = new Map<RelationAttribute, Set<object>>();
  /** What takes the place of an inverse side's target that has left, by holder. */
  readonly #successors = new Map<RelationAttribute, Map<object, unknown>>();

  constructor(context: LoadContext) {
    this.#context = context;
  }

  /** Whether the value that an entity holds may not be what this call should see. */
  isGuarded(relation: RelationAttribute): boolean {
    const { mode, sources, options } = this.#context.request;
    if (mode === 'add' || relation.incidental || isKeyPart(relation)) return false;
    const rereadsInverse = (this.#context.distrusts && !holdsForeignKey(relation.prop)) || missesChanges(relation);
    return rereadsInverse || sources.canHide(relation) || options.filters !== undefined || lacksPrimaryKey(relation);
  }

  /** Gives an inverse side the entity whose unflushed foreign key it has missed. */
  catchUp(relation: RelationAttribute, slot: Slot): void {
    const claimant = this.#context.missedBy(slot.entity, relation).at(-1);
    if (claimant) this.#set(relation, slot, claimant);
  }

  /** The target to go on with, or `UNKNOWN` if the database has to be asked. */
  visibleTarget(relation: RelationAttribute, slot: Slot, isGuarded: boolean): unknown {
    const { prop, name, access } = relation;
    const current = targetOf(slot.holder, name);
    if (current === null && !prop.object && !hasValue(slot.entity, prop, access)) return UNKNOWN;
    if (this.#hasLeft(relation, slot)) {
      const successors = this.#successors.get(relation);
      return successors?.has(slot.holder) ? successors.get(slot.holder) : UNKNOWN;
    }
    const { mode, sources, em } = this.#context.request;
    if (!isGuarded && (current !== null || mode === 'add' || relation.incidental || !this.#mayBeNulled(relation, slot)))
      return current;

    const trusts = !this.#context.distrusts || this.#settled.get(relation)?.has(slot.holder);
    const record = trusts && trustedTarget(slot, name, sources.signatureOf(relation));
    if (record) return record.visible;
    if (prop.object) return current === null ? null : UNKNOWN;
    return holdsForeignKey(prop) && isChanged(em, slot.entity, prop) ? current : UNKNOWN;
  }

  /** Takes note of the row that a foreign key leads to, or that there is none to be seen. */
  settleOwned(relation: RelationAttribute, slot: Slot, found: unknown, wasMissing: boolean): void {
    const { prop, name } = relation;
    const current = targetOf(slot.holder, name);
    // Nulling a part of the key would corrupt the entity, and a null in JSON would be written with the next change.
    const canSet = !prop.primary && !prop.object && (wasMissing || this.#context.request.mode === 'complete');
    if (canSet && (found === null) !== (current === null)) this.#set(relation, slot, found);
    this.#record(relation, slot, found);
  }

  /** Takes note of the row that points at the entity, unless an unflushed change says otherwise. */
  settleInverse(relation: RelationAttribute, slot: Slot, found: object | null, home: EntityHydration): void {
    const { prop, name, access } = relation;
    const { members } = this.#context.pendingChanges(home, relation).applyTo(slot.entity, found ? [found] : []);
    const target = members.at(-1) ?? null;
    const value = target && prop.mapToPk ? mappedKeyOf(target) : target;
    if (this.#hasLeft(relation, slot)) entryOf(this.#successors, relation, () => new Map()).set(slot.holder, value);
    const corrects =
      this.#context.request.mode === 'complete' && !relation.incidental && targetOf(slot.holder, name) !== value;
    if (corrects || !hasValue(slot.entity, prop, access)) this.#set(relation, slot, value);
    // MikroORM writes a change to the inverse side only if it finds the foreign key on the former target.
    const owning = owningSide(prop);
    if (found && !owning.mapToPk && !hasValue(found, owning, [owning.name]))
      setLoadedTarget(home.em, found, found, owning.name, owning, slot.entity);
    this.#record(relation, slot, value);
  }

  #hasLeft({ prop, name, incidental }: RelationAttribute, { entity, holder }: Slot): boolean {
    if (holdsForeignKey(prop) || prop.mapToPk || incidental || this.#context.request.mode === 'add') return false;
    const target = targetOf(holder, name);
    return !!target && hasLeft(entity, prop, target);
  }

  /** Whether a null may stand for a target that was hidden at an earlier load, by filters that are off now. */
  #mayBeNulled({ name, targets }: RelationAttribute, slot: Slot): boolean {
    return wasHidden(slot, name) || targets.some(({ meta }) => hasFilters(this.#context.request.em, meta));
  }

  #set({ name, prop }: RelationAttribute, { entity, holder }: Slot, value: unknown): void {
    setLoadedTarget(this.#context.request.em, entity, holder, name, prop, value);
  }

  #record(relation: RelationAttribute, slot: Slot, visible: unknown): void {
    const { sources } = this.#context.request;
    const isNull = targetOf(slot.holder, relation.name) === null;
    const isDoubted = isNull ? this.#mayBeNulled(relation, slot) : wasHidden(slot, relation.name);
    if (!sources.canHide(relation) && !this.isGuarded(relation) && !isDoubted) return;
    recordTarget(slot, relation.name, sources.signatureOf(relation), visible);
    if (this.#context.distrusts) entryOf(this.#settled, relation, () => new Set()).add(slot.holder);
  }
}
