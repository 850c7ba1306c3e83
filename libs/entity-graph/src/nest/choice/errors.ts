import { InvalidGraphError } from '../../graph/errors.js';

/** A client's choice is malformed, too large or not allowed. Its message is sent to the client. */
export class InvalidChoiceError extends InvalidGraphError {}
