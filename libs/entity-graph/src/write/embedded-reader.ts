import { metaOf } from '../orm/entity-state.js';
import type { Edit } from './edit.js';
import { classNamedBy, discriminatorOf, matchItems } from './embedded-items.js';
import type { FieldReader } from './field-reader.js';
import { isRecord, pathTo, valueOf } from './source.js';
import { type EmbeddedField, shapeOf, type WriteShape } from './write-plan.js';

/** Reads the value of an embedded property into `holder`'s changes, and into edits of its own. */
export function readEmbedded(
  reader: FieldReader,
  holder: Edit,
  field: EmbeddedField,
  input: unknown,
  path: string,
): void {
  const { review } = reader;
  const current = (holder.stored && (valueOf(holder.stored, field.name) as object | null)) ?? undefined;
  const row = holder.row ?? holder;

  const readItem = (
    data: unknown,
    itemPath: string,
    stored: object | undefined,
    place: Pick<Edit, 'inArray' | 'siblings'>,
  ): Edit[] => {
    const shape = isRecord(data) && shapeFor(field, data, stored);
    if (!isRecord(data)) review.report(itemPath, 'must be an object.');
    else if (!shape) review.report(pathTo(itemPath, discriminatorOf(field)), choicesFor(field));
    if (!shape) return [];

    const isSameClass = !!stored && shapeOf(field.node, metaOf(stored)) === shape;
    const edit = {
      shape,
      path: itemPath,
      data,
      stored: isSameClass ? stored : undefined,
      changes: [],
      row,
      ...place,
    };
    reader.read(edit);
    return [edit];
  };

  if (input === null) {
    if (holder.stored && !current) return;
    if (field.nullable) holder.changes.push({ kind: 'embedded', field, value: null });
    else review.report(path, 'cannot be null.');
  } else if (!field.prop.array) {
    const [edit] = readItem(input, path, current, { inArray: holder.inArray });
    if (edit && !edit.stored) holder.changes.push({ kind: 'embedded', field, value: edit });
  } else if (Array.isArray(input)) {
    const siblings = (current ?? []) as readonly object[];
    const edits = matchItems(reader, field, siblings, input).flatMap((match, index) =>
      readItem(input[index], `${path}[${index}]`, match, { inArray: true, siblings }),
    );
    const isSame =
      !!current && edits.length === siblings.length && edits.every(({ stored }, index) => stored === siblings[index]);
    if (!isSame) holder.changes.push({ kind: 'embedded', field, value: edits });
  } else {
    review.report(path, 'must be an array.');
  }
}

/** A polymorphic embeddable names its class by its discriminator. It may keep its class, or take one that is listed. */
function shapeFor(field: EmbeddedField, data: object, current: object | undefined): WriteShape | undefined {
  const { meta, shapes } = field.node;
  if (!meta.polymorphs) return shapes[0];
  const own = current && shapeOf(field.node, metaOf(current));
  const named = classNamedBy(field, data);
  return named === undefined ? own : shapes.find((shape) => shape.meta === named && (shape.listed || shape === own));
}

function choicesFor({ node }: EmbeddedField): string {
  const values = node.shapes.filter(({ listed }) => listed).map(({ meta }) => JSON.stringify(meta.discriminatorValue));
  return values.length > 0 ? `must be one of ${values.join(', ')}.` : 'cannot be chosen here.';
}
