import { type Key, keyIdentity } from '../load/sql/key-list.js';
import type { PlanNode, RelationAttribute } from '../plan/plan.js';

type Target = Record<string, unknown>;

/** The parents that wait for one relation's statement. Parents with the same key share what it returns. */
export class ViewLevel {
  readonly keys: Key[] = [];
  /** How often each key's views appear in the result. */
  readonly weights: number[] = [];
  /** For each key, the collection's views. */
  readonly lists: object[][] = [];
  readonly #positions = new Map<unknown, number>();
  readonly #waiting: [position: number, view: Target][] = [];

  constructor(
    readonly relation: RelationAttribute,
    readonly target: PlanNode,
  ) {}

  /** The array that the collection's views will be put in. */
  list(key: Key, weight: number): object[] {
    if (key[0] === null) return [];
    const position = this.#position(key, weight);
    return (this.lists[position] ??= []);
  }

  /** Has a to-one relation or a count set on `view` once it is known. */
  link(view: Target, key: Key, weight: number): Target {
    if (key[0] != null) this.#waiting.push([this.#position(key, weight), view]);
    return view;
  }

  /** Hands each waiting view the value for its key, if there is one. */
  settle(values: readonly unknown[]): void {
    const { outputName } = this.relation;
    for (const [position, view] of this.#waiting) {
      if (values[position] !== undefined) view[outputName] = values[position];
    }
  }

  #position(key: Key, weight: number): number {
    const id = keyIdentity(key);
    let position = this.#positions.get(id);
    if (position === undefined) {
      this.#positions.set(id, (position = this.keys.push(key) - 1));
      this.weights.push(0);
    }
    this.weights[position]! += weight;
    return position;
  }
}
