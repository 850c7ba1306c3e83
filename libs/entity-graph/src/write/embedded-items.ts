import type { EntityMetadata } from '@mikro-orm/core';
import { keyIdentity } from '../load/sql/key-list.js';
import { keyProps } from '../load/sql/link.js';
import type { FieldReader } from './field-reader.js';
import { inputOf, isRecord, mappedClassOf } from './source.js';
import { shownValue } from './values/value-reader.js';
import { type EmbeddedField, type Field, type Member, shapeOf } from './write-plan.js';

/**
 * For each item of a payload's array, the stored item that it stands for. Items have no key, so one is known by its
 * values, wherever it stands. If as many are left over on both sides, they were edited, and are paired in order.
 */
export function matchItems(
  reader: FieldReader,
  field: EmbeddedField,
  stored: readonly object[],
  given: readonly unknown[],
): (object | undefined)[] {
  const matches = Array.from(given, (): object | undefined => undefined);
  const unmatched = new Set(stored);
  for (const counts of [(): boolean => true, (member: Field): boolean => !mayBeUnseen(member)]) {
    if (unmatched.size === 0) break;
    const bySignature = Map.groupBy([...unmatched].reverse(), (item) => signatureOf(reader, field, item, counts));
    for (const index of matches.keys()) {
      matches[index] ??= bySignature.get(signatureOf(reader, field, given[index], counts))?.pop();
      unmatched.delete(matches[index]!);
    }
  }
  const edited = stored.length === given.length ? [...unmatched].reverse() : [];
  return matches.map((match) => match ?? edited.pop());
}

/** Whether a view of the whole embeddable can lack the member, so that an item without it does not mean to clear it. */
export function mayBeUnseen({ kind, prop, withheld }: Field): boolean {
  return kind === 'toOne' || withheld || !!prop.hidden || !!prop.lazy;
}

/** `undefined` if the data names no class, and `null` if it names an unknown one. */
export function classNamedBy(field: EmbeddedField, data: object): EntityMetadata | null | undefined {
  const value = mappedClassOf(data)?.discriminatorValue ?? inputOf(data, discriminatorOf(field));
  if (value === undefined) return undefined;
  const isNamed = ({ discriminatorValue }: EntityMetadata): boolean =>
    discriminatorValue === value || String(discriminatorValue) === value;
  return field.node.meta.polymorphs!.find(isNamed) ?? null;
}

export function discriminatorOf({ node, prop }: EmbeddedField): Member {
  const name = node.meta.discriminatorColumn!;
  return { name, prop: prop.embeddedProps[name]! };
}

/** A value that is the same for a stored embeddable and for data that shows it, in the members that `counts` picks. */
function signatureOf(
  reader: FieldReader,
  field: EmbeddedField,
  item: unknown,
  counts: (member: Field) => boolean,
): unknown {
  const embeddable = (embedded: EmbeddedField, value: unknown): unknown => {
    if (Array.isArray(value)) return value.map((each) => embeddable(embedded, each));
    if (!isRecord(value)) return null;
    const { meta, shapes } = embedded.node;
    const shape = shapeOf(embedded.node, (meta.polymorphs && classNamedBy(embedded, value)) ?? meta);
    return [
      shapes.indexOf(shape),
      ...reader
        .writableFields(shape.fields)
        .filter(counts)
        .map((member) => memberOf(value, member)),
    ];
  };
  const memberOf = (holder: object, member: Field): unknown => {
    if (member.kind === 'embedded') return embeddable(member, inputOf(holder, member));
    return member.kind !== 'value' && reader.state.isHidden(holder, member) ? null : shown(holder, member);
  };
  const shown = (holder: object, { name, prop }: Member): unknown => {
    const value = inputOf(holder, { name, prop });
    if (!prop.targetMeta || !isRecord(value))
      return mappedClassOf(holder) ? shownValue(prop, value, reader.review.platform) : value;
    const key = keyProps({ meta: prop.targetMeta }).map((part) => shown(value, { name: part.name, prop: part }));
    return key.length === 1 ? key[0] : key;
  };

  return keyIdentity([embeddable(field, item)]);
}
