import type { EntityManager } from '@mikro-orm/core';
import { collectionOf } from '../orm/collection-state.js';
import { type Holder, targetOf } from '../orm/entity-state.js';
import { writeOnlyDifference } from '../orm/write-pivot.js';
import { changeAtomically, linkTo, setTarget, setValue } from '../orm/write-unit.js';
import { identityOf } from './consistency.js';
import {
  addedBy,
  type Change,
  type Edit,
  type EmbeddedChange,
  isRelationChange,
  type LinkChange,
  type MembersChange,
} from './edit.js';
import type { Review } from './review.js';
import { isRecord, mappedClassOf } from './source.js';

/** Applies checked edits to the unit of work, all or none, and returns the root. */
export function applyEdits(
  review: Review,
  edits: readonly Edit[],
  orphans: ReadonlySet<object>,
  schema: string | undefined,
): object {
  const applier = new EditApplier(review, edits, schema);
  changeAtomically(review.em, touchedBy(edits), orphans, () => applier.run());
  return applier.instanceOf(edits[0]!);
}

class EditApplier {
  readonly #em: EntityManager;
  readonly #instances = new Map<object, object>();
  /** The edits of each new instance, of which a detached graph can have several. */
  readonly #creations: Map<object, Edit[]>;
  readonly #underway = new Set<object>();
  readonly #queue: [holder: object, change: Change][] = [];

  constructor(
    private readonly review: Review,
    private readonly edits: readonly Edit[],
    private readonly schema: string | undefined,
  ) {
    this.#em = review.em;
    this.#creations = Map.groupBy(
      edits.filter(({ stored, isPromised }) => !stored && !isPromised),
      (edit) => identityOf(review, edit),
    );
  }

  run(): void {
    this.instanceOf(this.edits[0]!);
    for (const { stored, changes } of this.edits) {
      for (const change of stored ? changes : []) this.#queue.push([stored!, change]);
    }
    // Creating an instance queues its own relations.
    for (const [holder, change] of this.#queue) {
      if (change.kind === 'value') setValue(holder, change.field.name, change.field.prop, change.value);
      else if (change.kind === 'embedded') (holder as Holder)[change.field.name] = this.#embeddedValue(change);
      else if (change.kind === 'link') this.#link(holder, change);
      else this.#changeMembers(holder, change);
    }
  }

  instanceOf(edit: Edit): object {
    const identity = identityOf(this.review, edit);
    return edit.stored ?? this.#instances.get(identity) ?? this.#create(identity);
  }

  /** The constructor and `onCreate` get every value that exists by now, as they would from `em.create`. */
  #create(identity: object): object {
    const edits = this.#creations.get(identity)!;
    const { shape, key, row } = edits[0]!;
    const { meta } = shape;
    const changes = edits.flatMap((edit) => edit.changes);
    const data: Holder = { ...key };
    const isReady = (edit: Edit): boolean => !this.#underway.has(identityOf(this.review, edit));

    this.#underway.add(identity);
    for (const change of changes) {
      const { name, prop } = change.field;
      if (change.kind === 'value') data[name] = change.value;
      else if (change.kind === 'embedded') data[name] = this.#embeddedValue(change);
      else if (change.kind === 'link' && !change.field.backReference && (!change.target || isReady(change.target))) {
        const target = change.target && this.instanceOf(change.target);
        data[name] = prop.mapToPk ? linkTo(target, prop) : target;
      }
    }
    for (const { parent } of edits) {
      if (!parent || !isReady(parent.edit)) continue;
      const backReference = parent.field.backReference!;
      const holder = this.instanceOf(parent.edit);
      data[backReference.name] = backReference.mapToPk ? linkTo(holder, backReference) : holder;
    }
    if (row && meta.root.discriminatorColumn) data[meta.root.discriminatorColumn] = meta.discriminatorValue;
    for (const { name, accessor } of meta.props)
      if (typeof accessor === 'string' && name in data) data[accessor] = data[name];

    const instance = this.#em.create(meta.class, data as never, { persist: false, schema: this.schema }) as object;
    if (!row) this.#em.persist(instance);
    this.#underway.delete(identity);
    this.#instances.set(identity, instance);
    for (const change of changes) if (change.kind !== 'value') this.#queue.push([instance, change]);
    return instance;
  }

  #embeddedValue({ value }: EmbeddedChange): unknown {
    return Array.isArray(value) ? value.map((item) => this.instanceOf(item)) : value && this.instanceOf(value);
  }

  #link(holder: object, { field: { name, prop, backReference }, target: edit, removed: [former] }: LinkChange): void {
    if (backReference && former && !prop.orphanRemoval) setTarget(former, backReference.name, backReference, null);
    const target = edit && this.instanceOf(edit);
    setTarget(holder, name, prop, target);
    if (backReference && target) setTarget(target, backReference.name, backReference, holder);
  }

  /** One call for all: a collection renumbers itself after each. */
  #changeMembers(holder: object, { field, added, removed, order }: MembersChange): void {
    const collection = collectionOf(holder, field.name)!;
    const leaving = order ? collection.getItems(false) : removed;
    const joining = (order ?? added).map((member) => this.instanceOf(member));
    if (!field.backReference) writeOnlyDifference(this.#em, collection, [...leaving, ...joining], !!order);
    if (leaving.length > 0) collection.remove(leaving as object[]);
    if (joining.length > 0) collection.add(joining);
  }
}

/** The stored entities that applying the edits can change, on either side of a relation. */
function touchedBy(edits: readonly Edit[]): Set<object> {
  const touched = new Set<unknown>();
  for (const edit of edits.filter(({ changes }) => changes.length > 0)) {
    touched.add((edit.row ?? edit).stored);
    for (const change of edit.changes.filter(isRelationChange)) {
      const { prop, name } = change.field;
      const otherSide = prop.mappedBy || prop.inversedBy;
      if (!otherSide) continue;
      if (edit.stored && change.kind === 'link') touched.add(targetOf(edit.stored, name));
      for (const target of change.removed) touched.add(target);
      for (const { stored } of (change.kind === 'members' && change.order) || addedBy(change)) {
        if (stored) touched.add(stored).add(targetOf(stored, otherSide));
      }
    }
  }
  return new Set([...touched].filter((entity): entity is object => isRecord(entity) && !!mappedClassOf(entity)));
}
