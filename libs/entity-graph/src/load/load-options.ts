import type { FindOptions } from '@mikro-orm/core';

/** The options of `loadGraph` and `views.of`. They mean what they mean on a finder. */
export type LoadOptions = Pick<
  FindOptions<object>,
  | 'filters'
  | 'schema'
  | 'refresh'
  | 'connectionType'
  | 'logging'
  | 'loggerContext'
  | 'signal'
  | 'inflightQueryAbortStrategy'
>;

/**
 * What loading may do to a relation that something else has loaded, and that may be cut short or show hidden rows:
 * - `complete` reads it again and corrects it;
 * - `add` leaves it alone, because the caller did not ask for the graph;
 * - `output` reads it again, and keeps the result apart from the entities.
 */
export type LoadMode = 'complete' | 'add' | 'output';
