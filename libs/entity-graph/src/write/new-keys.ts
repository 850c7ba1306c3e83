import { type Key, keyIdentity } from '../load/sql/key-list.js';
import { entryOf } from '../orm/memo.js';
import { keyOfCandidate } from './candidate.js';
import type { Target } from './edit.js';
import { columnRangeOf } from './keys.js';
import type { Review } from './review.js';
import { type RowFinder, wholeKeyOf } from './row-finder.js';

/** Checks that the keys which a payload gives its new rows are free, in the database and among themselves. */
export class NewKeys {
  /** By hierarchy and key, the data that gave it. */
  readonly #given = new Map<object, Map<unknown, object | undefined>>();

  constructor(
    private readonly review: Review,
    private readonly finder: RowFinder,
  ) {}

  async check(created: readonly Target[]): Promise<void> {
    const keyed = created.filter((target) => this.#keyOf(target));
    for (const [root, group] of Map.groupBy(keyed, ({ candidate }) => candidate.node.meta.root)) {
      const keys = group.map((target) => this.#keyOf(target)!);
      const taken = await this.finder.findTaken(root, keys);
      const given = entryOf(this.#given, root, () => new Map());
      group.forEach(({ candidate: { data, path } }, index) => {
        const id = keyIdentity(keys[index]!);
        const isRepeated = given.has(id) && !(this.review.trusted && given.get(id) === data);
        if (taken[index] || isRepeated) this.review.report(path, 'has a key that is taken.');
        given.set(id, data);
      });
    }
  }

  /** `undefined` if the database, or a row that is new too, is to supply a part of it. */
  #keyOf({ slot: { field, holder }, candidate }: Target): Key | undefined {
    const { backReference } = field;
    if (!backReference?.primary) return keyOfCandidate(this.review, candidate);
    const own = keyOfCandidate(this.review, candidate, backReference);
    const parent = holder.stored ? wholeKeyOf(holder.stored, backReference.targetKey) : [];
    if (!own || parent.length === 0) return undefined;
    return own.toSpliced(columnRangeOf(candidate.node.meta, backReference).start, 0, ...parent);
  }
}
