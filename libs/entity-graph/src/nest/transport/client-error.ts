import { STATUS_CODES } from 'node:http';
import { NotFoundError, OptimisticLockError } from '@mikro-orm/core';
import { InvalidPayloadError, PayloadLimitError, type PayloadIssue } from '../../write/errors.js';
import { InvalidChoiceError } from '../choice/errors.js';

/** An error that the client caused, in words that are safe to send. */
export interface ClientError {
  readonly body: {
    readonly statusCode: 400 | 404 | 409;
    readonly error: string;
    readonly message: string;
    readonly errors?: readonly PayloadIssue[];
  };
  readonly cause: Error;
}

/** MikroORM's messages go on with the condition, which may hold a tenant, a token or an address. */
const MISSING_ENTITY = /^(\S+) not found \(|^Wrong number of (\S+) entities |^(\S+) \(.*\) failed to load /s;

/** `undefined` for a fault of the server's. */
export function asClientError(error: unknown): ClientError | undefined {
  if (error instanceof NotFoundError) {
    const entity = MISSING_ENTITY.exec(error.message)?.slice(1).find(Boolean);
    return clientError(404, `${entity ?? 'Entity'} not found`, error);
  }
  // Asking for a lock on an entity that has no version is a mistake in the server's code.
  if (error instanceof OptimisticLockError && !error.message.includes('on unversioned entity')) {
    const entity = error.getEntity()?.constructor.name ?? 'The entity';
    return clientError(409, `${entity} was changed by someone else. Fetch it again, and repeat the change.`, error);
  }
  if (error instanceof InvalidPayloadError) return clientError(400, 'The payload is invalid.', error, error.issues);
  if (error instanceof PayloadLimitError) {
    const excess = error.limit === 'maxDepth' ? 'is nested too deeply' : 'holds too many objects';
    return clientError(400, `The payload ${excess}.`, error);
  }
  return error instanceof InvalidChoiceError ? clientError(400, error.message, error) : undefined;
}

function clientError(
  statusCode: ClientError['body']['statusCode'],
  message: string,
  cause: Error,
  errors?: readonly PayloadIssue[],
): ClientError {
  return { body: { statusCode, error: STATUS_CODES[statusCode]!, message, ...(errors && { errors }) }, cause };
}
