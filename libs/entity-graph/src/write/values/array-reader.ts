import { ArrayType, type EntityProperty, type Platform } from '@mikro-orm/core';
import { columnReader, type ValueReader } from './column-reader.js';
import { type ColumnType, parseColumnType } from './column-type.js';
import { customTypeReader } from './custom-type-reader.js';
import { refuse, within } from './refusal.js';
import { readMember } from './texts.js';

/** The reader for MikroORM's own array types. */
export function arrayReader(prop: EntityProperty, column: ColumnType, platform: Platform): ValueReader {
  const readItem = itemReader(prop, column, platform);
  if (!readItem) return customTypeReader(prop, column, platform);

  return (input, ask) => {
    if (!Array.isArray(input)) refuse('must be an array.');
    return Array.from(input, (item: unknown, index) =>
      within(`[${index}]`, () => {
        const value = item == null ? refuse('cannot be null.') : readItem(item, ask);
        if (typeof value === 'string' && prop.customType instanceof ArrayType && !survives(value, platform)) {
          refuse('would not be stored exactly in an array: it is "null", or has outer spaces or control characters.');
        }
        return value;
      }),
    );
  };
}

/** `undefined` if the items are of a custom type. */
function itemReader(prop: EntityProperty, column: ColumnType, platform: Platform): ValueReader | undefined {
  const { items } = prop;
  if (items?.length) return (item) => readMember(item, items);

  const runtimeType = ['int2', 'int4', 'float4', 'float8'].includes(column.name) ? 'number' : itemType(prop, platform);
  if (runtimeType === 'object') return undefined;
  const holdsNumbersAsText = column.name === 'varchar' && runtimeType === 'number';
  return columnReader(holdsNumbersAsText ? parseColumnType('float8') : column, runtimeType);
}

/** The type of items is kept only in the function that converts them. */
function itemType({ customType }: EntityProperty, platform: Platform): string {
  try {
    return typeof (customType!.convertToJSValue(['1'], platform) as unknown[])[0];
  } catch {
    return 'object';
  }
}

/** MikroORM quotes fewer items than PostgreSQL needs, and escapes those that it quotes as JSON does. */
function survives(item: string, platform: Platform): boolean {
  const written = platform.marshallArray([item]).slice(1, -1);
  if (written.startsWith('"')) return written.slice(1, -1).replace(/\\(.)/gs, '$1') === item;
  return !/^null$|^[ \t-\r]|[ \t-\r]$/i.test(item);
}
