import type { EntityMetadata } from '@mikro-orm/core';
import { arrayOf, type Schema, type SchemaObject, type Schemas } from './schemas.js';
import { schemaOfRuntimeType } from './value-schema.js';

/** The options of a property's `@ApiProperty`. */
export interface Annotation {
  readonly type?: unknown;
  readonly isArray?: boolean;
  readonly nullable?: boolean;
  readonly required?: unknown;
  readonly [keyword: string]: unknown;
}

const API_PROPERTY = 'swagger/apiModelProperties';
const NOTES = ['title', 'description', 'example', 'deprecated'];
const CONSTRAINTS = [
  ...['format', 'enum', 'pattern', 'minLength', 'maxLength', 'minimum', 'maximum', 'multipleOf'],
  ...['items', 'minItems', 'maxItems', 'properties', 'required', 'additionalProperties', 'oneOf', 'anyOf', 'allOf'],
];

export function annotationOf(holder: EntityMetadata, name: string): Annotation {
  return (Reflect.getMetadata(API_PROPERTY, holder.class.prototype as object, name) as Annotation | undefined) ?? {};
}

/** The annotation gives the type only where the mapping cannot. Its constraints always count. */
export function constrained(inferred: SchemaObject, annotation: Annotation): SchemaObject {
  const constraints = pick(annotation, CONSTRAINTS);
  if (Object.keys(inferred).length > 0) return { ...inferred, ...constraints };
  const { type, isArray } = annotation;
  const declared = typeof type === 'string' ? { type } : schemaOfRuntimeType((type as { name?: string })?.name);
  const schema = { ...declared, ...constraints };
  return isArray && type !== 'array' ? arrayOf(schema) : schema;
}

/** The schema of a whole property: perhaps nullable, and with the annotation's words. */
export function described(value: Schema, nullable: boolean, annotation: Annotation, schemas: Schemas): Schema {
  const schema = nullable ? schemas.orNull(value) : value;
  const notes = pick(annotation, NOTES);
  if (Object.keys(notes).length === 0) return schema;
  // OpenAPI 3.0 ignores whatever stands beside a reference.
  return { ...('$ref' in schema ? { allOf: [schema] } : schema), ...notes };
}

/** `required` is a keyword only as a list of names. As a boolean it speaks of the property itself. */
function pick(annotation: Annotation, keywords: readonly string[]): SchemaObject {
  const isKeyword = ([key, value]: [string, unknown]): boolean =>
    keywords.includes(key) && typeof value !== 'function' && (key !== 'required' || Array.isArray(value));
  return Object.fromEntries(Object.entries(annotation).filter(isKeyword));
}
