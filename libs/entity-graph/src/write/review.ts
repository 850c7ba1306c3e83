import type { EntityManager, Platform } from '@mikro-orm/core';
import { findInvalidInputs } from '../orm/write-input-check.js';
import { InvalidPayloadError, type PayloadIssue } from './errors.js';
import type { AskDatabase } from './values/column-reader.js';
import { Refusal } from './values/refusal.js';

/** The result of a reading that was refused. */
export const REFUSED = Symbol('refused');

/** Collects what is wrong with one payload. */
export class Review {
  readonly platform: Platform;
  readonly #issues = new Map<string, PayloadIssue>();
  readonly #questions: { path: string; text: string; type: string }[] = [];

  constructor(
    readonly em: EntityManager,
    readonly where: string,
    /** Whether the payload is a detached entity, which server code made. */
    readonly trusted: boolean,
  ) {
    this.platform = em.getPlatform();
  }

  /** A path is listed once, for its first fault. */
  report(path: string, message: string): void {
    if (!this.#issues.has(path)) this.#issues.set(path, { path, message });
  }

  /** The result of `read`. If that throws a `Refusal`, it is reported for `path`. */
  attempt<Value>(path: string, read: (ask: AskDatabase) => Value): Value | typeof REFUSED {
    try {
      return read((text, type) => this.#questions.push({ path, text, type }));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.report(path ? path + error.suffix : error.suffix.replace(/^\./, ''), error.message);
      return REFUSED;
    }
  }

  /** Has the database check the values that only it can. Returns the paths of those that it refuses. */
  async askDatabase(): Promise<ReadonlySet<string>> {
    const questions = this.#questions.splice(0);
    const invalid = questions.length > 0 ? await findInvalidInputs(this.em, questions) : [];
    for (const { path, type } of invalid) this.report(path, `is not a valid ${type}.`);
    return new Set(invalid.map(({ path }) => path));
  }

  throwIfInvalid(): void {
    if (this.#issues.size > 0) throw new InvalidPayloadError([...this.#issues.values()], this.where);
  }
}
