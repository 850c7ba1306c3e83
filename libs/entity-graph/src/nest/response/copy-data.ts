import { type EntityMetadata, Reference, Utils } from '@mikro-orm/core';
import { declaredProperties, hasOwnToJSON } from '../../orm/metadata.js';
import { visibilityOf } from '../../plan/visibility.js';
import { isPlainObject } from './plain-data.js';

export type MappingOf = (instance: object) => EntityMetadata | undefined;

/**
 * What a copy's `toJSON` gives, less what `@Exclude()` withholds. The instance itself would not survive
 * `ClassSerializerInterceptor`, which prints its hidden properties and never gets out of its collections.
 */
export function dataOfCopy(copy: { toJSON?: () => unknown }, mappingOf: MappingOf): unknown {
  const data = copy.toJSON ? copy.toJSON() : { ...copy };
  dropHidden(data, copy, mappingOf);
  return data;
}

function dropHidden(data: unknown, source: unknown, mappingOf: MappingOf): void {
  if (typeof data !== 'object' || data === null || typeof source !== 'object' || source === null) return;
  if (Array.isArray(data)) {
    const items = Utils.isCollection(source) ? source.getItems(false) : (source as unknown[]);
    return data.forEach((item, index) => dropHidden(item, items[index], mappingOf));
  }

  const instance = Reference.unwrapReference<object>(source);
  const meta = mappingOf(instance);
  if (!meta || hasOwnToJSON(meta) || !isPlainObject(data)) return;
  for (const prop of declaredProperties(meta)) {
    const key = prop.serializedName ?? prop.name;
    if (visibilityOf(meta, prop.name, prop) === 'hidden') Reflect.deleteProperty(data, key);
    else if (prop.targetMeta && !prop.serializer)
      dropHidden(Reflect.get(data, key), Reflect.get(instance, prop.name), mappingOf);
  }
}
