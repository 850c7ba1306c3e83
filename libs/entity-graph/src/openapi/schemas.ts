import type { OpenAPIObject } from '@nestjs/swagger';

/** A schema or a reference to one. @nestjs/swagger 11 does not export these types by name. */
export type Schema = NonNullable<NonNullable<OpenAPIObject['components']>['schemas']>[string];
export type SchemaObject = Exclude<Schema, { $ref: string }>;
export type Operation = NonNullable<OpenAPIObject['paths'][string]['get']>;
export type Parameter = NonNullable<Operation['parameters']>[number];

export interface Property {
  readonly name: string;
  readonly schema: Schema;
  readonly required: boolean;
}

/** The named schemas of one document, and its way to spell `null`. */
export class Schemas {
  readonly #named: Record<string, Schema>;
  readonly #hasNullType: boolean;

  constructor(document: OpenAPIObject) {
    this.#named = (document.components ??= {}).schemas ??= {};
    this.#hasNullType = !document.openapi.startsWith('3.0');
  }

  /** Adds a component, under a free name that is as near to `wanted` as OpenAPI allows. */
  add(wanted: string, schema: Schema): { $ref: string } {
    const stem = wanted.replace(/[^\w-]+/g, '_');
    let name = stem;
    for (let count = 2; Object.hasOwn(this.#named, name); count++) name = `${stem}_${count}`;
    this.#named[name] = schema;
    return { $ref: `#/components/schemas/${name}` };
  }

  orNull(schema: Schema): Schema {
    if (Object.keys(schema).length === 0) return schema;
    if ('$ref' in schema || !schema.type) {
      const onlyNull = this.#hasNullType ? { type: 'null' } : { type: 'object', nullable: true, enum: [null] };
      return { anyOf: [schema, onlyNull] };
    }
    const type = this.#hasNullType ? { type: [schema.type, 'null'].flat() } : { nullable: true };
    return { ...schema, ...type, ...(schema.enum && { enum: [...schema.enum, null] }) };
  }
}

export function objectOf(properties: readonly Property[]): SchemaObject {
  const required = properties.filter((property) => property.required).map(({ name }) => name);
  return {
    type: 'object',
    properties: Object.fromEntries(properties.map(({ name, schema }) => [name, schema])),
    ...(required.length > 0 && { required }),
  };
}

/** An object that has each of the properties. */
export function recordOf(schemas: Record<string, Schema>): SchemaObject {
  return objectOf(Object.entries(schemas).map(([name, schema]) => ({ name, schema, required: true })));
}

export function arrayOf(items: Schema): SchemaObject {
  return { type: 'array', items };
}

export function anyOf(schemas: readonly Schema[]): Schema {
  return schemas.length === 1 ? schemas[0]! : { anyOf: [...schemas] };
}

export function enumOf(values: readonly (string | number)[]): SchemaObject {
  const types = new Set(values.map((value) => (Number.isInteger(value) ? 'integer' : typeof value)));
  return { ...(types.size === 1 && { type: [...types][0] }), enum: [...values] };
}
