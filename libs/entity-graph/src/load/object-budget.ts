import { LimitExceededError } from '../graph/errors.js';

/** Counts the objects of one result against `limits.maxObjects`. */
export class ObjectBudget {
  spent = 0;
  readonly #limit: number;
  readonly #entityName: string;

  constructor(limit: number, entityName: string) {
    this.#limit = limit;
    this.#entityName = entityName;
  }

  get remaining(): number {
    return this.#limit - this.spent;
  }

  spend(objects: number): void {
    if ((this.spent += objects) <= this.#limit) return;
    throw new LimitExceededError(
      'maxObjects',
      `A result for ${this.#entityName} has more than ${this.#limit} objects. Page it with limit or findByCursor, ` +
        `page its collections with $limit, read it with stream, or raise limits.maxObjects.`,
    );
  }
}
