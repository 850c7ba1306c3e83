import { EntityGraphError } from '../graph/errors.js';

/** An assertion of `nestjs-entity-graph/testing` does not hold. */
export class GraphAssertionError extends EntityGraphError {
  readonly code = 'GRAPH_ASSERTION';
}
