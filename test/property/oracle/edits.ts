import type { Attribute } from '../model/description.js';
import * as model from '../model/model.js';
import type { Edit, Pointer } from '../scenario.js';
import type { Row } from './tables.js';
import { holdsKey, type World } from './world.js';

/** An edit whose pointers have become rows. */
export interface Change extends Omit<Edit, 'subject' | 'attribute'> {
  subject: Row;
  attribute: Attribute;
  other?: Row;
}

/**
 * Makes the edits in `world`, and returns those that apply to its data. Left out are edits that change nothing, that
 * concern a row that the filters hide, or that touch a column or collection again, where the order would matter.
 */
export function applyEdits(world: World, edits: Edit[]): Change[] {
  const touched = new Set<string>();
  const changes: Change[] = [];
  for (const edit of edits) {
    const change = resolve(world, edit);
    if (!change) continue;
    const places = placesOf(world, change);
    if (places.some((place) => touched.has(place))) continue;
    places.forEach((place) => touched.add(place));
    apply(world, change);
    changes.push(change);
  }
  return changes;
}

export function rowAt(rows: Row[], { nth }: Pointer): Row | undefined {
  return rows[nth % rows.length];
}

function resolve(world: World, edit: Edit): Change | undefined {
  const found = ({ type }: Pointer) => world.instances(model.typeNamed(type)).filter((row) => world.isFound(row));
  const subject = rowAt(found(edit.subject), edit.subject);
  if (!subject) return undefined;
  const change = { ...edit, subject, attribute: model.attributeOf(subject.type, edit.attribute) };
  if (edit.kind === 'set') return subject.columns[change.attribute.columns[0]] === edit.value ? undefined : change;

  const linked = world.linked(subject, change.attribute);
  if (edit.value === null) return linked.some((row) => world.passesFilters(row)) ? change : undefined;
  const candidates = found(edit.value).filter((row) => linked.includes(row) === (edit.kind === 'remove'));
  const other = rowAt(candidates, edit.value);
  return other && { ...change, other };
}

function placesOf(world: World, { subject, attribute, other }: Change): string[] {
  const place = (row: Row, { name }: Attribute) => `${world.tables.rows.indexOf(row)}.${name}`;
  const opposite = other && oppositeOf(attribute);
  return [place(subject, attribute), ...(opposite ? [place(other, opposite)] : [])];
}

function apply(world: World, { kind, subject, attribute, value, other }: Change): void {
  if (kind === 'set') {
    subject.columns[attribute.columns[0]] = value;
  } else if (kind === 'reparent') {
    attribute.columns.forEach((column, i) => (subject.columns[column] = other ? keyValues(other)[i] : null));
  } else {
    const { table, ownerColumns, targetColumns } = model.owningSideOf(attribute).pivot!;
    const [owner, target] = attribute.mappedBy ? [other!, subject] : [subject, other!];
    const links = world.tables.links[table];
    const values = [...keyValues(owner), ...keyValues(target)];
    if (kind === 'add')
      links.push(Object.fromEntries([...ownerColumns, ...targetColumns].map((c, i) => [c, values[i]])));
    else
      links.splice(
        links.findIndex((l) => holdsKey(l, ownerColumns, owner) && holdsKey(l, targetColumns, target)),
        1,
      );
  }
  if (!other || kind === 'remove') return;
  const opposite = oppositeOf(attribute);
  if (opposite) world.additions.push({ owner: other, collection: opposite, member: subject });
  if (kind === 'add') world.additions.push({ owner: subject, collection: attribute, member: other });
}

export function oppositeOf(relation: Attribute): Attribute | undefined {
  return relation.mappedBy ? model.owningSideOf(relation) : model.inverseSideOf(relation);
}

const keyValues = ({ type, columns }: Row) => model.keyColumnsOf(type).map((column) => columns[column]);
