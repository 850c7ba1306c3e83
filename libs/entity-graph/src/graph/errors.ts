/** The base of every error of this library. `code` is stable across releases; the message is not. */
export abstract class EntityGraphError extends Error {
  abstract readonly code: string;

  constructor(message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
  }
}

/** A graph is malformed, does not fit its entity, or cannot be used where it was given. */
export class InvalidGraphError extends EntityGraphError {
  readonly code = 'INVALID_GRAPH';
}

/** An option has an unknown value, or cannot be combined with another option or with a graph. */
export class InvalidOptionsError extends EntityGraphError {
  readonly code = 'INVALID_OPTIONS';
}

/** A graph, a payload or a result is larger than the `limits` option allows. */
export class LimitExceededError extends EntityGraphError {
  readonly code = 'LIMIT_EXCEEDED';

  constructor(
    readonly limit: 'maxTextLength' | 'maxDepth' | 'maxObjects',
    message: string,
  ) {
    super(message);
  }
}
