import type { EntityMetadata, EntityProperty, Platform } from '@mikro-orm/core';
import { hasPolymorphicTarget, isInHierarchy } from '../orm/metadata.js';
import { visibilityOf } from '../plan/visibility.js';
import { payloadName } from '../write/source.js';
import { columnOf } from '../write/values/value-reader.js';
import type { EmbeddedField, Field, RelationField, ValueField, WriteNode, WriteShape } from '../write/write-plan.js';
import { annotationOf, constrained, described } from './annotation.js';
import {
  anyOf,
  arrayOf,
  enumOf,
  objectOf,
  type Property,
  type Schema,
  type SchemaObject,
  type Schemas,
} from './schemas.js';
import { bareKeySchema, valueSchema } from './value-schema.js';

/** Describes the payloads of a write graph. They may have other keys, since a write ignores those. */
export class BodySchema {
  constructor(
    private readonly platform: Platform,
    private readonly schemas: Schemas,
  ) {}

  root(node: WriteNode, creates: boolean, name: string): Schema {
    const variants = creates ? this.#newRows(node, false) : node.shapes.map((shape) => this.#storedRow(shape, []));
    return this.schemas.add(name, anyOf(variants));
  }

  #newRows({ meta, shapes }: WriteNode, polymorphic: boolean): Schema[] {
    return shapes
      .filter(({ listed }) => listed)
      .map((shape) => {
        const type = this.#type(shape.meta, polymorphic, polymorphic || shape.meta !== meta);
        return objectOf([...type, ...this.#fields(shape, true)]);
      });
  }

  /** The root has no `key`, since the caller chooses its row, and needs its version for any change. */
  #storedRow(shape: WriteShape, key: readonly Property[], polymorphic = false): Schema {
    const { meta } = shape;
    const version = meta.versionProperty ? [this.#keyPart(meta, meta.properties[meta.versionProperty]!)] : [];
    return objectOf([
      ...this.#type(meta, polymorphic, polymorphic),
      ...key,
      ...version.map((property) => ({ ...property, required: key.length === 0 })),
      ...this.#fields({ ...shape, fields: shape.fields.filter(({ prop }) => !prop.primary) }, false),
    ]);
  }

  #type(meta: EntityMetadata, polymorphic: boolean, required: boolean): Property[] {
    return polymorphic || isInHierarchy(meta) ? [{ name: '_type', schema: enumOf([meta.className]), required }] : [];
  }

  #fields({ meta, fields }: WriteShape, isNew: boolean): Property[] {
    return fields
      .filter(({ writable, withheld }) => writable && !withheld)
      .map((field) => {
        const isNullable =
          field.nullable || field.kind === 'collection' || (field.kind === 'toOne' && !!field.backReference);
        const schema = described(
          this.#input(meta, field, isNew),
          isNullable,
          annotationOf(meta, field.name),
          this.schemas,
        );
        return { name: payloadName(field), schema, required: isNew && field.required };
      });
  }

  #input(holder: EntityMetadata, field: Field, isNew: boolean): Schema {
    if (field.kind === 'value') return this.#value(holder, field);
    if (field.kind === 'embedded') return this.#embeddable(field, isNew);
    const target = anyOf(field.targets().flatMap((node) => this.#targets(field, node, isNew)));
    return field.kind === 'collection' ? arrayOf(target) : target;
  }

  #value(holder: EntityMetadata, { name, prop }: ValueField): SchemaObject {
    const schema = valueSchema(holder, name, prop, this.platform);
    const column = columnOf(prop);
    const isLimited = schema.type === 'string' && !schema.enum && ['varchar', 'char'].includes(column.name);
    const maxLength = isLimited ? column.modifiers[0] : undefined;
    return constrained({ ...schema, ...(maxLength && { maxLength }) }, annotationOf(holder, name));
  }

  /** The items of an array are replaced, so each of them is new. */
  #embeddable({ node, prop }: EmbeddedField, isNew: boolean): Schema {
    const one = anyOf(node.shapes.map((shape) => objectOf(this.#fields(shape, isNew || !!prop.array))));
    return prop.array ? arrayOf(one) : one;
  }

  /** A new parent has no targets yet, so it can name a stored row only to link it. */
  #targets(field: RelationField, node: WriteNode, parentIsNew: boolean): Schema[] {
    const { prop, reaches, links } = field;
    const polymorphic = hasPolymorphicTarget(prop);
    const bareKey = bareKeySchema(node.meta, prop.mapToPk ? prop.targetKey : undefined, this.platform);
    if (prop.mapToPk) return [bareKey];

    const key = this.#key(node.meta, field.backReference);
    if (!reaches) {
      const names = [...new Set([node, ...node.shapes].map(({ meta }) => meta.className))];
      return polymorphic
        ? [objectOf([{ name: '_type', schema: enumOf(names), required: true }, ...key])]
        : [objectOf(key), bareKey];
    }
    const stored = parentIsNew && !links ? [] : node.shapes.map((shape) => this.#storedRow(shape, key, polymorphic));
    return [...stored, ...this.#newRows(node, polymorphic)];
  }

  /** The parent's part of a key goes without saying, and a client cannot know a hidden one. */
  #key(meta: EntityMetadata, backReference?: EntityProperty): Property[] {
    return meta.getPrimaryProps().map((prop) => ({
      ...this.#keyPart(meta, prop),
      required: prop.name !== backReference?.name && visibilityOf(meta, prop.name, prop) !== 'hidden',
    }));
  }

  #keyPart(meta: EntityMetadata, prop: EntityProperty): Property {
    const { name, targetMeta } = prop;
    const bare = valueSchema(meta, name, prop, this.platform);
    const schema = targetMeta && !prop.mapToPk ? anyOf([objectOf(this.#key(targetMeta)), bare]) : bare;
    return { name: payloadName({ name, prop }), schema, required: true };
  }
}
