import { type EntityMetadata, type EntityProperty, type Platform, Utils } from '@mikro-orm/core';
import type { Key } from '../load/sql/key-list.js';
import { keyProps } from '../load/sql/link.js';
import { entryOf } from '../orm/memo.js';
import { inputOf, isRecord, payloadName } from './source.js';
import type { AskDatabase, ValueReader } from './values/column-reader.js';
import { refuse, within } from './values/refusal.js';
import { valueReader } from './values/value-reader.js';

/** What a payload gives of a key: the entity's values for each part that it has in full, one for each column. */
export type KeyParts = Map<EntityProperty, unknown[]>;

const readers = new WeakMap<EntityProperty, ValueReader>();

/** Reads keys from a payload, and throws a `Refusal` at a value that no key could have. */
export class KeyReader {
  constructor(
    private readonly platform: Platform,
    private readonly ask: AskDatabase,
  ) {}

  /** The parts of an object, or of a bare key: one value, or an array with one for each column. */
  parts(props: readonly EntityProperty[], input: unknown): KeyParts {
    const parts: KeyParts = new Map();
    if (this.#hasNamedParts(props, input)) {
      for (const prop of props) {
        const member = { name: prop.name, prop };
        const given = inputOf(input, member);
        const values = given == null ? undefined : within(`.${payloadName(member)}`, () => this.#part(prop, given));
        if (values) parts.set(prop, values);
      }
      return parts;
    }

    const values: unknown[] = Array.isArray(input) && props.flatMap(columnsOf).length > 1 ? input.flat(4) : [input];
    if (values.length !== props.flatMap(columnsOf).length)
      refuse(`must be an object with ${props.map(({ name }) => name).join(' and ')}.`);
    for (const prop of props)
      parts.set(
        prop,
        columnsOf(prop).map((column) => this.#value(column, values.shift())),
      );
    return parts;
  }

  /** An object is the value itself only if the key is one column of a custom type, which the object does not name. */
  #hasNamedParts(props: readonly EntityProperty[], input: unknown): input is object {
    if (!isRecord(input)) return false;
    const [prop, ...others] = props;
    const isInstance = !Utils.isPlainObject(input) && !Utils.isEntity(input);
    return !(
      isInstance &&
      others.length === 0 &&
      !!prop!.customType &&
      !(payloadName({ name: prop!.name, prop: prop! }) in input)
    );
  }

  #part(prop: EntityProperty, input: unknown): unknown[] | undefined {
    if (!prop.targetMeta) return [this.#value(prop, input)];
    const props = keyProps({ meta: prop.targetMeta, targetKey: prop.targetKey });
    const parts = this.parts(props, input);
    return parts.size === props.length ? [...parts.values()].flat() : undefined;
  }

  #value(prop: EntityProperty, input: unknown): unknown {
    const read = entryOf(readers, prop, () => valueReader(prop, this.platform));
    return input == null ? refuse('cannot be null.') : read(input, this.ask);
  }
}

/** The columns of `props` as the database has them, or `undefined` unless `parts` has them all. */
export function storedKey(props: readonly EntityProperty[], parts: KeyParts, platform: Platform): Key | undefined {
  if (!props.every((prop) => parts.has(prop))) return undefined;
  return props.flatMap((prop) =>
    columnsOf(prop).map(({ customType }, index): unknown => {
      const value = parts.get(prop)![index];
      return customType ? customType.convertToDatabaseValue(value, platform) : value;
    }),
  );
}

/** A condition for a finder. */
export function keyCondition(meta: EntityMetadata, parts: KeyParts): Record<string, unknown> {
  const valueOf = (values: unknown[]): unknown => (values.length > 1 ? values : values[0]);
  return Object.fromEntries(meta.getPrimaryProps().map((prop) => [prop.name, valueOf(parts.get(prop)!)]));
}

/** Where the columns of `prop` stand in the entity's whole key. */
export function columnRangeOf(meta: EntityMetadata, { name }: EntityProperty): { start: number; length: number } {
  const names = meta.getPrimaryProps().flatMap((prop) => columnsOf(prop).map(() => prop.name));
  return { start: names.indexOf(name), length: names.filter((each) => each === name).length };
}

/** The scalar properties behind a part of a key, at the end of any foreign keys. */
function columnsOf(prop: EntityProperty): EntityProperty[] {
  return prop.targetMeta ? keyProps({ meta: prop.targetMeta, targetKey: prop.targetKey }).flatMap(columnsOf) : [prop];
}
