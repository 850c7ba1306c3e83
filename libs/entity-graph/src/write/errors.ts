import { EntityGraphError, LimitExceededError } from '../graph/errors.js';

export interface PayloadIssue {
  /** Where the value stands in the payload, as `lines[2].quantity`. Empty for the payload itself. */
  readonly path: string;
  readonly message: string;
}

const ISSUES_IN_MESSAGE = 10;

/** A payload does not fit the graph, the mapping or the stored rows. Nothing of it was applied. */
export class InvalidPayloadError extends EntityGraphError {
  readonly code = 'INVALID_PAYLOAD';

  constructor(
    readonly issues: readonly PayloadIssue[],
    where?: string,
  ) {
    const listed = issues.slice(0, ISSUES_IN_MESSAGE).map(({ path, message }) => `${path || 'The payload'} ${message}`);
    if (issues.length > listed.length) listed.push(`There are ${issues.length - listed.length} more in "issues".`);
    super(`${where ? `${where}: ` : ''}the payload is invalid. ${listed.join(' ')}`);
  }
}

/** A payload is past the limits. Unlike a result that is, this is the client's fault. */
export class PayloadLimitError extends LimitExceededError {}
