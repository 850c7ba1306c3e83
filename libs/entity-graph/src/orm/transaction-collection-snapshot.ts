import { Collection } from '@mikro-orm/core';
import { sameItems } from './transaction-value-snapshot.js';

/** The state of a `Collection`, to notice and undo changes to it. */
export class CollectionSnapshot {
  readonly items: readonly object[];
  readonly #collection: Collection<object>;
  readonly #flushed: readonly object[] | undefined;
  readonly #initialized: boolean;
  readonly #dirty: boolean;

  constructor(collection: Collection<object>) {
    this.items = collection.getItems(false);
    this.#collection = collection;
    this.#flushed = collection.getSnapshot();
    this.#initialized = collection.isInitialized();
    this.#dirty = collection.isDirty();
  }

  differs(): boolean {
    const collection = this.#collection;
    return (
      collection.isInitialized() !== this.#initialized ||
      collection.getSnapshot() !== this.#flushed ||
      !sameItems(collection.getItems(false), this.items)
    );
  }

  /** Returns the collection as it was: a new one if need be, since MikroORM has no way to unload one. */
  restore(): Collection<object> {
    if (!this.differs()) return this.#collection;
    const reusable = this.#collection.isInitialized() === this.#initialized && this.#flushed !== undefined;
    const collection = reusable ? this.#collection : this.#unloaded();
    if (this.#flushed === undefined) {
      collection.removeAll();
    } else if (collection.getSnapshot() !== this.#flushed) {
      fill(collection, this.#flushed);
      markFlushed(collection);
    }
    fill(collection, this.items);
    collection.setDirty(this.#dirty);
    return collection;
  }

  /** Like `restore`, but only for the comings and goings of the items that are `undone`. */
  restoreItems(undone: (entity: object) => boolean): Collection<object> {
    if (!this.differs()) return this.#collection;
    const collection = this.#collection;
    const before = new Set(this.items);
    const added = collection.getItems(false).filter((item) => !before.has(item));
    const removed = this.items.filter((item) => !collection.contains(item, false));
    const moved = [...added, ...removed];
    if (!moved.some(undone)) return collection;
    if (moved.every(undone)) return this.restore();
    for (const item of added.filter(undone)) collection.removeWithoutPropagation(item);
    for (const item of removed.filter(undone)) collection.addWithoutPropagation(item);
    return collection;
  }

  #unloaded(): Collection<object> {
    const collection = new Collection<object>(this.#collection.owner, undefined, false);
    collection.property = this.#collection.property;
    return collection;
  }
}

/** Marks `collection` as written, and no other. */
export function markFlushed(collection: Collection<object>): void {
  const release = containSnapshots(collection);
  collection.takeSnapshot();
  release();
}

/**
 * A many-to-many collection that is marked as written marks the other side of each member, which marks the other side
 * of each of its own. That would lose the pending links of another entity manager, so this stops it at `collection`.
 */
export function containSnapshots(collection: Collection<object>): () => void {
  const propagate = Collection.prototype['propagate'];
  const value: typeof propagate = (item, method) => {
    if (method !== 'takeSnapshot') propagate.call(collection, item, method);
  };
  Object.defineProperty(collection, 'propagate', { value, configurable: true });
  return () => Reflect.deleteProperty(collection, 'propagate');
}

/** Changes only what follows the common start, and from the end, because each removal renumbers the whole collection. */
function fill(collection: Collection<object>, items: readonly object[]): void {
  const current = collection.getItems(false);
  let common = 0;
  while (common < items.length && current[common] === items[common]) common++;
  for (const item of current.slice(common).reverse()) collection.removeWithoutPropagation(item);
  for (const item of items.slice(common)) collection.addWithoutPropagation(item);
}
