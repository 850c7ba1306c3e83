import type { Collection, EntityManager } from '@mikro-orm/core';
import { otherSideOf, snapshotOf } from './collection-state.js';

/** What `syncCollections` reads of a collection. */
type Synced = Pick<Collection<object>, 'owner' | 'property' | 'getSnapshot' | 'getItems' | 'isInitialized'> & {
  0?: object;
};

interface DriverInternals {
  syncCollections(collections: Iterable<Synced>, options?: object): Promise<void>;
}

/** MikroORM spreads a list of members into the arguments of a call. */
const CHUNK = 1000;
/** By collection, whether all its pivot rows are to be written again, for a new order. */
const marked = new WeakMap<object, boolean>();
const wrapped = new WeakSet<object>();

/**
 * Has the next flush write only the pivot rows of the members that come or go. Call it before they do.
 *
 * By itself MikroORM compares every member with every other. Under `fixedOrder` it also deletes and inserts all the
 * rows whenever one is added, which loses their other columns, and inserts a row twice if both sides know of it.
 */
export function writeOnlyDifference(
  em: EntityManager,
  collection: Collection<object>,
  moving: readonly object[],
  reorders: boolean,
): void {
  marked.set(collection, reorders || (collection.isDirty() && !!marked.get(collection)));
  const { mappedBy, inversedBy } = collection.property;
  for (const member of mappedBy || inversedBy ? moving : []) {
    const otherSide = otherSideOf(member, collection.property);
    if (otherSide && !otherSide.isDirty()) marked.set(otherSide, false);
  }

  const driver = em.getDriver() as unknown as DriverInternals;
  if (wrapped.has(driver)) return;
  wrapped.add(driver);
  const sync = driver.syncCollections.bind(driver);
  driver.syncCollections = (collections, options) =>
    sync(
      [...collections].flatMap((each) => stepsFor(each as Collection<object>)),
      options,
    );
}

/** Stand-ins that each only lose or only gain members. MikroORM gathers their rows, deletes first, and drops repeats. */
function stepsFor(collection: Collection<object>): Synced[] {
  const rewrites = marked.get(collection);
  const before = snapshotOf(collection);
  marked.delete(collection);
  if (rewrites === undefined || !before) return [collection];

  const after = collection.getItems(false);
  const present = new Set(after);
  const stays = new Set(rewrites ? [] : before.filter((member) => present.has(member)));
  const { owner, property } = collection;
  const step = (from: object[], to: object[]): Synced => ({
    owner,
    property,
    0: from[0] ?? to[0],
    getSnapshot: () => from,
    getItems: () => to,
    isInitialized: () => true,
  });

  const steps: Synced[] = [];
  const [leaving, joining] = [
    before.filter((member) => !stays.has(member)),
    after.filter((member) => !stays.has(member)),
  ];
  if (leaving.length > 0) steps.push(step(leaving, []));
  for (let start = 0; start < joining.length; start += CHUNK) steps.push(step([], joining.slice(start, start + CHUNK)));
  return steps;
}
