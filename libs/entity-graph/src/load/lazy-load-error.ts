import { EntityGraphError } from '../graph/errors.js';

/** Code under a route with `lazyLoading: 'throw'` was about to load something that the route's graph has not. */
export class LazyLoadError extends EntityGraphError {
  readonly code = 'LAZY_LOAD';
}
