import { collectionOf, discardChanges, fillCollection, snapshotOf } from '../orm/collection-state.js';
import { isPersistent, keyValuesOf } from '../orm/entity-state.js';
import { memoized } from '../orm/memo.js';
import { isPartial, type RelationAttribute } from '../plan/plan.js';
import { hasLeft, missesChanges } from './inverse-sides.js';
import type { LevelQueue, Receiver, Wanted } from './level-queue.js';
import type { LoadContext } from './load-context.js';
import { isTrusted, recordCollection } from './load-records.js';
import type { Slot } from './plan-walk.js';
import { linkKey } from './sql/link.js';

/** A managed collection always follows the mapping's order, which a flush may write back. */
const unordered = memoized((relation: RelationAttribute): RelationAttribute => ({ ...relation, window: undefined }));

/** Finds the members of collections, and their counts. */
export class CollectionLoader {
  constructor(
    private readonly context: LoadContext,
    private readonly levels: LevelQueue,
  ) {}

  load(planned: RelationAttribute, slots: readonly Slot[], done: (members: object[]) => void): void {
    const { mode, sources, budget, options } = this.context.request;
    if ((mode !== 'output' || options.wholeOnly) && isPartial(planned)) return;
    const relation = mode !== 'output' && planned.window ? unordered(planned) : planned;
    if (relation.kind === 'count') return this.#count(relation, slots);

    const signature = sources.signatureOf(relation);
    const related = this.context.relatedFor(relation);
    const all: object[] = [];
    const accept = (owner: object, members: readonly object[]): void => {
      related?.set(owner, members);
      for (const member of members) all.push(member);
    };

    const unknown: object[] = [];
    for (const { entity } of slots) {
      if (missesChanges(relation)) this.#catchUp(relation, entity);
      if (this.#isKnown(relation, entity, signature)) accept(entity, this.#membersOf(relation, entity));
      else unknown.push(entity);
    }

    const { selections } = this.#statement(relation);
    const receive: Receiver<Wanted> = ({ entity }, rows, reader) => {
      const pending = this.context.pendingChanges(reader.home, relation);
      const before = budget.spent;
      const found = rows.map((row) => reader.readAny(selections, row)!);
      budget.spend(Math.max(0, rows.length - (budget.spent - before)));
      if (isPartial(relation)) return accept(entity, found);

      const discardsChanges = this.context.merge === 'overwrite';
      const { members, stored } = discardsChanges ? { members: found, stored: found } : pending.applyTo(entity, found);
      const isFree = mode !== 'output' || (!relation.window && !collectionOf(entity, relation.name)?.isInitialized());
      if (isFree && discardsChanges) discardChanges(reader.home.em, entity, relation.prop, found);
      if (isFree) recordCollection(fillCollection(entity, relation.prop, members, stored), signature);
      accept(entity, members);
    };
    this.#ask(relation, unknown, receive, () => done(all));
  }

  /** Whether the collection in memory is the answer. */
  #isKnown(relation: RelationAttribute, owner: object, signature: string): boolean {
    if (!isPersistent(owner)) return true;
    const collection = collectionOf(owner, relation.name);
    if (!collection?.isInitialized() || isPartial(relation) || this.context.merge === 'overwrite') return false;
    // The user has replaced its members, or may have put them in an order that is to be stored.
    if (collection.isDirty() && (!snapshotOf(collection) || relation.prop.fixedOrder)) return true;
    if (this.context.request.mode === 'add') return true;
    if (relation.window || this.context.distrusts || !isTrusted(collection, signature)) return false;
    return !collection.getItems(false).some((member) => hasLeft(owner, relation.prop, member));
  }

  #membersOf({ name, prop }: RelationAttribute, owner: object): object[] {
    const collection = collectionOf(owner, name);
    const members = collection?.getItems(false) ?? [];
    const mayBeOutdated = this.context.request.mode === 'output' && collection?.isDirty();
    return mayBeOutdated ? members.filter((member) => !hasLeft(owner, prop, member)) : members;
  }

  /** Gives a loaded collection the entities whose unflushed foreign keys it has missed, unless it has been replaced. */
  #catchUp(relation: RelationAttribute, owner: object): void {
    const collection = collectionOf(owner, relation.name);
    if (!collection?.isInitialized() || !snapshotOf(collection)) return;
    for (const member of this.context.missedBy(owner, relation)) collection.addWithoutPropagation(member);
  }

  #count(relation: RelationAttribute, slots: readonly Slot[]): void {
    const counts = this.context.relatedFor(relation)!;
    const owners = slots.map(({ entity }) => entity);
    for (const owner of owners) counts.set(owner, collectionOf(owner, relation.name)?.getItems(false).length ?? 0);
    this.#ask(
      relation,
      owners.filter(isPersistent),
      ({ entity }, [row]) => counts.set(entity, row?.[1] ?? 0),
      () => {},
    );
  }

  #ask(relation: RelationAttribute, owners: readonly object[], receive: Receiver<Wanted>, done: () => void): void {
    const { targetKey } = linkKey(relation, relation.targets[0]!.meta);
    const wanted = owners.map((entity) => ({ entity, key: keyValuesOf(entity, targetKey) }));
    this.levels.ask(this.#statement(relation), wanted, receive, done);
  }

  #statement(relation: RelationAttribute): ReturnType<LoadContext['statements']['level']> {
    const { em, sources } = this.context.request;
    return this.context.statements.level(em, sources, relation, relation.targets[0]!);
  }
}
