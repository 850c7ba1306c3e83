import type { OpenAPIObject } from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';

const validators = new WeakMap<OpenAPIObject, Ajv>();

/** Checks the document, as it is served, against the schema of its OpenAPI version, and resolves its references. */
export async function expectValidDocument(document: OpenAPIObject): Promise<void> {
  const validator = new Validator();
  expect(await validator.validate(JSON.parse(JSON.stringify(document)))).toEqual({ valid: true });
  validator.resolveRefs();
}

/** Why the body does not fit the documented response. It is empty if it does. */
export function responseErrors(document: OpenAPIObject, method: string, path: string, status: number, body: unknown) {
  return errorsAt(document, [path, method, 'responses', String(status)], body);
}

export function requestErrors(document: OpenAPIObject, method: string, path: string, body: unknown) {
  return errorsAt(document, [path, method, 'requestBody'], body);
}

function errorsAt(document: OpenAPIObject, place: string[], body: unknown): string[] {
  const pointer = ['paths', ...place, 'content', 'application/json', 'schema']
    .map((key) => encodeURIComponent(key.replaceAll('/', '~1')))
    .join('/');
  const validate = ajvOf(document).getSchema(`document#/${pointer}`);
  if (!validate) return [`The document has no schema for ${place.join(' ')}.`];
  return validate(body) ? [] : validate.errors!.map(({ instancePath, message }) => `${instancePath} ${message}`.trim());
}

function ajvOf(document: OpenAPIObject): Ajv {
  if (!validators.has(document)) {
    const ajv = new (document.openapi.startsWith('3.0') ? Ajv : Ajv2020)({ strict: false });
    addFormats(ajv);
    validators.set(document, ajv.addSchema(JSON.parse(JSON.stringify(document)), 'document'));
  }
  return validators.get(document)!;
}
