import {
  ArrayType,
  type EntityMetadata,
  type EntityProperty,
  IntervalType,
  type Platform,
  Type,
  types,
} from '@mikro-orm/core';
import { keyProps } from '../load/sql/link.js';
import type { ColumnType } from '../write/values/column-type.js';
import { columnOf, INTERVAL_UNITS } from '../write/values/value-reader.js';
import { arrayOf, enumOf, recordOf, type SchemaObject } from './schemas.js';

const KNOWN_TYPES: readonly { prototype: Type<unknown, unknown> }[] = [Type, ...Object.values(types)] as never;
const BYTE = { type: 'integer', minimum: 0, maximum: 255 };
const BY_RUNTIME_TYPE = new Map<string, SchemaObject>([
  ['string', { type: 'string' }],
  ['number', { type: 'number' }],
  ['boolean', { type: 'boolean' }],
  ['date', { type: 'string', format: 'date-time' }],
]);

/** The JSON of a property's value when it is not null; `{}` where only the user's code knows it. */
export function valueSchema(
  holder: EntityMetadata,
  name: string,
  prop: EntityProperty,
  platform: Platform,
): SchemaObject {
  if (prop.stiMerged) prop = holder.properties[name]!;
  if (prop.targetMeta) return bareKeySchema(prop.targetMeta, prop.targetKey, platform);
  const { customType, items } = prop;
  if (customType && !isKnown(prop, customType)) return customSchema(holder, name, customType);

  const column = columnOf(prop);
  if (items?.length) return prop.array || customType instanceof ArrayType ? arrayOf(enumOf(items)) : enumOf(items);
  if (customType instanceof ArrayType) return arrayOf(itemSchema(customType, column, platform));
  if (customType instanceof IntervalType) {
    return { type: 'object', properties: Object.fromEntries(INTERVAL_UNITS.map((unit) => [unit, { type: 'number' }])) };
  }
  if (prop.runtimeType === 'Date' && !platform.isNumericProperty(prop)) return schemaOfRuntimeType('Date');
  // MikroORM takes a bare `number` for an integer column, but a formula or a getter may give any.
  if (prop.type === 'number' && (prop.formula || prop.persist === false)) return { type: 'number' };
  if (prop.runtimeType === 'boolean') return { type: 'boolean' };
  return column.array ? arrayOf({}) : columnSchema(column, prop, platform);
}

/** A key without an object around it: one value, or an array with one for each column. */
export function bareKeySchema(meta: EntityMetadata, targetKey: string | undefined, platform: Platform): SchemaObject {
  const [first, ...others] = keyProps({ meta, targetKey });
  return others.length > 0 ? arrayOf({}) : valueSchema(meta, first!.name, first!, platform);
}

/** `{}` for any but `string`, `number`, `boolean` and `Date`, by that name or by the name of its constructor. */
export function schemaOfRuntimeType(name: string | undefined): SchemaObject {
  return { ...BY_RUNTIME_TYPE.get(name?.toLowerCase() ?? '') };
}

function columnSchema(
  { name }: ColumnType,
  { customType, runtimeType }: EntityProperty,
  platform: Platform,
): SchemaObject {
  // Without a type to convert them, numbers that a double cannot hold arrive as text.
  const isNumber = (): boolean =>
    typeof customType?.toJSON(customType.convertToJSValue('1', platform), platform) === 'number';
  switch (name) {
    case 'int2':
    case 'int4':
      return { type: 'integer', format: 'int32' };
    case 'int8':
      return isNumber() ? { type: 'integer', format: 'int64' } : { type: 'string', pattern: '^-?\\d+$' };
    case 'numeric':
      return isNumber() ? { type: 'number' } : { type: 'string', pattern: '^-?\\d+(\\.\\d+)?$' };
    case 'float4':
    case 'float8':
      return { type: customType instanceof types.double && !isNumber() ? 'string' : 'number' };
    case 'bool':
      return { type: 'boolean' };
    case 'uuid':
    case 'date':
      return { type: 'string', format: name };
    case 'json':
      return {};
    case 'bytea':
      return customType instanceof types.uint8array && !(customType instanceof types.blob)
        ? { type: 'object', additionalProperties: BYTE }
        : recordOf({ type: enumOf(['Buffer']), data: arrayOf(BYTE) });
    case 'varchar':
    case 'char':
    case 'time':
    case 'timestamp':
    case 'timestamptz':
      return { type: 'string' };
    default:
      return runtimeType === 'string' ? { type: 'string' } : {};
  }
}

/** The type of items is kept only in the function that converts them. */
function itemSchema(type: Type<unknown, unknown>, { name }: ColumnType, platform: Platform): SchemaObject {
  const sample = name === 'int2' || name === 'int4' || name.startsWith('float') ? 1 : name === 'bool' ? true : '1';
  try {
    return schemaOfRuntimeType(typeof (type.convertToJSValue([sample], platform) as unknown[])[0]);
  } catch {
    return {};
  }
}

/** Whether it is one of MikroORM's types, or a type of the user's that reads and outputs values as one of those. */
function isKnown(prop: EntityProperty, type: Type<unknown, unknown>): boolean {
  const isInherited = ({ prototype }: (typeof KNOWN_TYPES)[number]): boolean =>
    type.toJSON === prototype.toJSON && type.convertToJSValue === prototype.convertToJSValue;
  return !prop.hasConvertToJSValueSQL && KNOWN_TYPES.some(isInherited);
}

/** Without a `toJSON`, the output is the entity's value, whose type the class or the type itself may declare. */
function customSchema(holder: EntityMetadata, name: string, type: Type<unknown, unknown>): SchemaObject {
  if (type.toJSON !== Type.prototype.toJSON) return {};
  const reflected = Reflect.getMetadata('design:type', holder.class.prototype as object, name) as
    { name: string } | undefined;
  const isDeclared = [type, Object.getPrototypeOf(type) as object].some((one) => Object.hasOwn(one, 'runtimeType'));
  return schemaOfRuntimeType(isDeclared ? type.runtimeType : reflected?.name);
}
