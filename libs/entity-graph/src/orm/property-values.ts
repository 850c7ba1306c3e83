import { type EntityManager, type EntityProperty, ScalarReference } from '@mikro-orm/core';

/** `undefined` where the value stays as it is, so that generated code can skip the call. */
export type Conversion = ((value: unknown) => unknown) | undefined;

/** From what pg parsed to what the entity would hold, as MikroORM's result mapper and hydrator do it. */
export function fromColumn(em: EntityManager, prop: EntityProperty): Conversion {
  const platform = em.getPlatform();
  const { customType } = prop;
  const isDate = prop.runtimeType === 'Date' && !platform.isNumericProperty(prop);
  const convert = chain(
    isDate
      ? dateParser(em)
      : prop.runtimeType === 'boolean' && prop.columnTypes?.[0] !== 'boolean'
        ? Boolean
        : undefined,
    customType && ((value) => customType.convertToJSValue(value, platform, { mode: 'serialization' })),
  );
  const absent = em.config.get('forceUndefined') ? undefined : null;
  const present = convert ?? (absent === undefined ? (value: unknown) => value : undefined);
  return chain(
    present && ((value) => (value === null ? absent : present(value))),
    prop.ref && !prop.targetMeta ? (value) => new ScalarReference(value, true) : undefined,
  );
}

/** From what the entity holds to what `serialize()` gives. */
export function toOutput(em: EntityManager, prop: EntityProperty): Conversion {
  const { serializer, customType } = prop;
  if (serializer) return (value) => (value === undefined ? value : serializer(value));
  if (prop.ref && !prop.targetMeta)
    return (value) => (ScalarReference.isScalarReference(value) ? value.unwrap() : value);
  const platform = em.getPlatform();
  return customType && ((value) => (value === undefined ? value : customType.toJSON(value, platform)));
}

export function chain(first: Conversion, second: Conversion): Conversion {
  return first && second ? (value) => second(first(value)) : (first ?? second);
}

function dateParser(em: EntityManager): Conversion {
  const platform = em.getPlatform();
  const timezone = platform.getTimezone();
  const suffix = timezone && timezone !== 'local' ? timezone : '';
  return (value) => {
    if (typeof value !== 'string') return typeof value === 'object' ? value : new Date(Number(value));
    const hasZone = value.includes('+') || value.lastIndexOf('-') > 10 || value.endsWith('Z');
    const date: unknown = platform.parseDate(hasZone ? value : value + suffix);
    return typeof date === 'object' ? date : new Date(date as string);
  };
}
