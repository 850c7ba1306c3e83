import { type Dictionary, type EntityProperty, helper, Reference, ReferenceKind, Utils } from '@mikro-orm/core';
import { CollectionSnapshot } from './transaction-collection-snapshot.js';
import { snapshotValue, type ValueSnapshot } from './transaction-value-snapshot.js';

/** An entity at one moment, with what MikroORM knew of it, so that a rollback can undo changes in memory too. */
export class Memento {
  readonly #entity: Dictionary;
  readonly #props: readonly EntityProperty[];
  readonly #values: unknown[] = [];
  readonly #contents: (ValueSnapshot | CollectionSnapshot | undefined)[] = [];
  readonly #bookkeeping;
  readonly #original: Dictionary | undefined;
  readonly #loadedCount: number;

  constructor(entity: object) {
    const { __meta, __em, __managed, __initialized, __identifier, __pk, __originalEntityData, __loadedProperties } =
      helper(entity);
    this.#entity = entity;
    this.#props = __meta.props;
    this.#bookkeeping = { __em, __managed, __initialized, __identifier, __pk, __processing: false };
    this.#original = __originalEntityData && { ...__originalEntityData };
    this.#loadedCount = __loadedProperties.size;
    for (let index = 0; index < this.#props.length; index++) this.#capture(index);
  }

  /** Whether the entity had a row, and has since been deleted or had its insert rolled back. */
  get hasLostRow(): boolean {
    return this.#original !== undefined && helper(this.#entity).__originalEntityData === undefined;
  }

  /** Calls `visit` with each entity that this one was related to. */
  forEachRelated(visit: (entity: object) => void): void {
    this.#props.forEach((prop, index) => {
      if (!isRelation(prop)) return;
      const [value, contents] = [this.#values[index], this.#contents[index]];
      if (contents instanceof CollectionSnapshot) contents.items.forEach(visit);
      else if (Utils.isEntity<object>(value, true)) visit(Reference.unwrapReference(value));
    });
  }

  /** The properties that are not as they were, whether they were changed or only loaded. */
  differences(): string[] {
    const names: string[] = [];
    this.#props.forEach((prop, index) => {
      if (!isState(prop)) return;
      const same = Object.is(this.#entity[prop.name], this.#values[index]) && !this.#contents[index]?.differs();
      if (!same) names.push(prop.name);
    });
    return names;
  }

  /** Takes the present value of a property as the one to go back to. */
  accept(name: string): void {
    this.#capture(this.#props.findIndex((prop) => prop.name === name));
  }

  restore(): void {
    this.#props.forEach((prop, index) => {
      if (isState(prop)) this.#put(prop, this.#contents[index]?.restore() ?? this.#values[index]);
    });
    const wrapped = Object.assign(helper(this.#entity), this.#bookkeeping);
    wrapped.__originalEntityData = this.#original && { ...this.#original };
    for (const name of [...wrapped.__loadedProperties].slice(this.#loadedCount)) {
      wrapped.__loadedProperties.delete(name);
    }
  }

  /** Undoes only the links to and from entities that are `undone`. */
  restoreLinks(undone: (entity: object) => boolean): void {
    const isUndone = (value: unknown): boolean =>
      Utils.isEntity<object>(value, true) && undone(Reference.unwrapReference(value));
    for (const [index, prop] of this.#props.entries()) {
      if (!isRelation(prop) || !isState(prop)) continue;
      const [before, now, contents] = [this.#values[index], this.#entity[prop.name], this.#contents[index]];
      if (contents instanceof CollectionSnapshot) {
        if (now === before) this.#put(prop, contents.restoreItems(undone));
      } else if (now !== before) {
        const targets: unknown[] = Utils.isCollection(now) ? now.getItems(false) : [now, before];
        if (!targets.some(isUndone)) continue;
        // The property was loaded meanwhile, and MikroORM's own snapshot has to forget it too.
        if (before === undefined) return this.restore();
        this.#put(prop, before);
      }
    }
  }

  #capture(index: number): void {
    const prop = this.#props[index]!;
    const value: unknown = isState(prop) ? this.#entity[prop.name] : undefined;
    this.#values[index] = value;
    if (typeof value !== 'object') this.#contents[index] = undefined;
    else if (Utils.isCollection<object>(value)) this.#contents[index] = new CollectionSnapshot(value);
    else this.#contents[index] = prop.persist === false ? undefined : snapshotValue(value);
  }

  #put(prop: EntityProperty, value: unknown): void {
    const entity = this.#entity;
    if (Object.is(entity[prop.name], value)) return;
    // The setter would also change the other side, which has a memento of its own.
    const propagates = isBidirectionalToOne(prop) && Object.getOwnPropertyDescriptor(entity, prop.name)?.set;
    (propagates ? helper(entity).__data : entity)[prop.name] = value;
  }
}

/** False for a computed property, and for a column of an embeddable, which is kept with the embeddable. */
export function isState(prop: EntityProperty): boolean {
  return !prop.embedded && !(prop.getter && !prop.setter);
}

/** MikroORM gives these an accessor that keeps the other side in step. */
export function isBidirectionalToOne(prop: EntityProperty): boolean {
  const toOne = prop.kind === ReferenceKind.MANY_TO_ONE || prop.kind === ReferenceKind.ONE_TO_ONE;
  return toOne && !prop.mapToPk && Boolean(prop.inversedBy || prop.mappedBy);
}

function isRelation(prop: EntityProperty): boolean {
  return prop.kind !== ReferenceKind.SCALAR && prop.kind !== ReferenceKind.EMBEDDED;
}
