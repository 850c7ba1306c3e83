import type { EntityMetadata } from '@mikro-orm/core';
import { keyProps } from '../load/sql/link.js';
import { metaOf } from '../orm/entity-state.js';
import type { Edit } from './edit.js';
import type { FieldReader } from './field-reader.js';
import { inputOf, isRecord, mappedClassOf, pathTo, valueOf } from './source.js';
import { shownValue } from './values/value-reader.js';
import { type EmbeddedField, type Field, type Member, shapeOf, type WriteShape } from './write-plan.js';

/** Reads the value of an embedded property into `holder`'s changes, and into edits of its own. */
export function readEmbedded(
  reader: FieldReader,
  holder: Edit,
  field: EmbeddedField,
  input: unknown,
  path: string,
): void {
  const current = holder.stored && (valueOf(holder.stored, field.name) as object | null | undefined);
  if (input === null) {
    if (holder.stored && current == null) return;
    if (field.nullable) holder.changes.push({ kind: 'embedded', field, value: null });
    else reader.review.report(path, 'cannot be null.');
  } else if (field.prop.array) {
    readArray(reader, holder, field, input, current as object[] | null | undefined, path);
  } else {
    const former = holder.replaces?.item && (valueOf(holder.replaces.item, field.name) as object | null | undefined);
    const edit = readItem(
      reader,
      holder,
      field,
      input,
      path,
      current ?? undefined,
      former ? { items: [former], item: former } : undefined,
    );
    if (edit && !edit.stored) holder.changes.push({ kind: 'embedded', field, value: edit });
  }
}

/** Items have no key. One that comes back unchanged is the same item, wherever it stands; any other is new. */
function readArray(
  reader: FieldReader,
  holder: Edit,
  field: EmbeddedField,
  input: unknown,
  current: readonly object[] | null | undefined,
  path: string,
): void {
  if (!Array.isArray(input)) return reader.review.report(path, 'must be an array.');
  const items = current ?? [];
  const unclaimed = Map.groupBy(items.toReversed(), (item) => signatureOf(reader, field, item, true));
  const matches = Array.from(input, (item: unknown) =>
    items.length > 0 ? unclaimed.get(signatureOf(reader, field, item, false))?.pop() : undefined,
  );

  // If as many items are gone as are new, they were edited, and each keeps the members that the graph does not list.
  const kept = new Set(matches);
  const edited = items.length === input.length ? items.filter((item) => !kept.has(item)).reverse() : [];
  const edits = matches.flatMap(
    (match, index) =>
      readItem(
        reader,
        holder,
        field,
        input[index],
        `${path}[${index}]`,
        match,
        match ? undefined : { items, item: edited.pop() },
      ) ?? [],
  );
  const isSame =
    !!current && items.length === matches.length && matches.every((match, index) => match === items[index]);
  if (!isSame) holder.changes.push({ kind: 'embedded', field, value: edits });
}

function readItem(
  reader: FieldReader,
  holder: Edit,
  field: EmbeddedField,
  data: unknown,
  path: string,
  current: object | undefined,
  replaces: Edit['replaces'],
): Edit | undefined {
  if (!isRecord(data)) return void reader.review.report(path, 'must be an object.');
  const shape = shapeFor(field, data, current);
  if (!shape) {
    const types = field.node.shapes
      .filter(({ listed }) => listed)
      .map(({ meta }) => JSON.stringify(meta.discriminatorValue));
    const message = types.length > 0 ? `must be one of ${types.join(', ')}.` : 'cannot be chosen here.';
    return void reader.review.report(pathTo(path, discriminatorOf(field)), message);
  }

  const isSameClass = (other: object | undefined): boolean => !!other && shapeOf(field.node, metaOf(other)) === shape;
  const edit: Edit = {
    shape,
    path,
    data,
    stored: isSameClass(current) ? current : undefined,
    changes: [],
    row: holder.row ?? holder,
    replaces: replaces && { items: replaces.items, item: isSameClass(replaces.item) ? replaces.item : undefined },
  };
  reader.read(edit);
  return edit;
}

/** A polymorphic embeddable names its class by its discriminator. It may keep its class, or take one that is listed. */
function shapeFor(field: EmbeddedField, data: object, current: object | undefined): WriteShape | undefined {
  const { meta, shapes } = field.node;
  if (!meta.polymorphs) return shapes[0];
  const own = current && shapeOf(field.node, metaOf(current));
  const named = classNamedBy(field, data);
  return named === undefined ? own : shapes.find((shape) => shape.meta === named && (shape.listed || shape === own));
}

/** `undefined` if the data names no class, and `null` if it names an unknown one. */
function classNamedBy(field: EmbeddedField, data: object): EntityMetadata | null | undefined {
  const value = mappedClassOf(data)?.discriminatorValue ?? inputOf(data, discriminatorOf(field));
  if (value === undefined) return undefined;
  const isNamed = ({ discriminatorValue }: EntityMetadata): boolean =>
    discriminatorValue === value || String(discriminatorValue) === value;
  return field.node.meta.polymorphs!.find(isNamed) ?? null;
}

function discriminatorOf({ node, prop }: EmbeddedField): Member {
  const name = node.meta.discriminatorColumn!;
  return { name, prop: prop.embeddedProps[name]! };
}

/** Text that is the same for a stored embeddable and for data that shows it, as far as the graph may write it. */
function signatureOf(reader: FieldReader, field: EmbeddedField, item: unknown, isStored: boolean): string {
  const embeddable = (embedded: EmbeddedField, value: unknown): unknown => {
    if (Array.isArray(value)) return value.map((each) => embeddable(embedded, each));
    if (!isRecord(value)) return value ?? null;
    const { meta, shapes } = embedded.node;
    const shape = shapeOf(embedded.node, (meta.polymorphs && classNamedBy(embedded, value)) ?? meta);
    return [shapes.indexOf(shape), ...reader.writableFields(shape.fields).map((member) => memberOf(value, member))];
  };
  const memberOf = (holder: object, member: Field): unknown => {
    const value = inputOf(holder, member);
    if (member.kind === 'embedded') return embeddable(member, value);
    if (member.kind === 'value') return shown(holder, member, value);
    return isStored && reader.state.isHidden(holder, member) ? null : keyOf(member.prop.targetMeta!, value);
  };
  const keyOf = (meta: EntityMetadata, target: unknown): unknown => {
    if (!isRecord(target)) return target ?? null;
    return keyProps({ meta }).map((prop) => {
      const value = inputOf(target, { name: prop.name, prop });
      return prop.targetMeta ? keyOf(prop.targetMeta, value) : shown(target, { name: prop.name, prop }, value);
    });
  };
  const shown = (holder: object, { prop }: Member, value: unknown): unknown =>
    mappedClassOf(holder) ? shownValue(prop, value, reader.review.platform) : value;

  return JSON.stringify(embeddable(field, item), (_, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );
}
