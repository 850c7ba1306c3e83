import { entryOf } from '../orm/memo.js';
import { arrayOf, objectOf, recordOf, type Schema, type Schemas } from './schemas.js';

export type ErrorStatus = keyof typeof DESCRIPTIONS;

const DESCRIPTIONS = {
  400: 'A parameter or the body is invalid.',
  404: 'The entity does not exist.',
  409: 'The entity was changed by someone else.',
};

const errorSchemas = new WeakMap<Schemas, Schema>();

export function errorResponse(status: ErrorStatus, schemas: Schemas): { description: string; content: JsonContent } {
  const schema = entryOf(errorSchemas, schemas, () => schemas.add('EntityGraphErrorBody', errorSchema()));
  return { description: DESCRIPTIONS[status], content: jsonContent(schema) };
}

export type JsonContent = Record<'application/json', { schema: Schema }>;

export function jsonContent(schema: Schema): JsonContent {
  return { 'application/json': { schema } };
}

/** It also fits Nest's own exceptions with these statuses. `ValidationPipe` sends a list of messages. */
function errorSchema(): Schema {
  const text = { type: 'string' };
  return objectOf([
    { name: 'statusCode', schema: { type: 'integer' }, required: true },
    { name: 'error', schema: text, required: false },
    { name: 'message', schema: { oneOf: [text, arrayOf(text)] }, required: true },
    { name: 'errors', schema: arrayOf(recordOf({ path: text, message: text })), required: false },
  ]);
}
