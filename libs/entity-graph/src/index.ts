export { EntityGraphError, InvalidGraphError, InvalidOptionsError, LimitExceededError } from './graph/errors.js';
