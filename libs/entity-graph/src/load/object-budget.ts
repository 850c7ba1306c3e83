import { LimitExceededError } from '../graph/errors.js';

/** Counts the objects of one result against `limits.maxObjects`. */
export class ObjectBudget {
  remaining: number;
  readonly #limit: number;
  readonly #entityName: string;

  constructor(limit: number, entityName: string) {
    this.remaining = this.#limit = limit;
    this.#entityName = entityName;
  }

  spend(objects: number): void {
    if ((this.remaining -= objects) >= 0) return;
    throw new LimitExceededError(
      'maxObjects',
      `A result for ${this.#entityName} has more than ${this.#limit} objects. Page it with limit or findByCursor, ` +
        `page its collections with $limit, read it with stream, or raise limits.maxObjects.`,
    );
  }
}
