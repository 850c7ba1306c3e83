import { Collection } from '@mikro-orm/core';
import type { Edit, Slot } from './edit.js';
import { mayBeUnseen } from './embedded-items.js';
import { readEmbedded } from './embedded-reader.js';
import { isUnloaded } from './given-members.js';
import { REFUSED, type Review } from './review.js';
import { inputOf, mappedClassOf, pathTo, valueOf } from './source.js';
import type { StoredState } from './stored-state.js';
import { sameData } from './values/json.js';
import { isSameValue, isShownAs } from './values/value-reader.js';
import type { Field, ValueField } from './write-plan.js';

/** Compares the data of one level's edits with what is stored. Relations are only collected. */
export class FieldReader {
  /** Those that it was given, and those of their embeddables. */
  readonly edits: Edit[] = [];
  readonly slots: Slot[] = [];

  constructor(
    readonly review: Review,
    readonly state: StoredState,
  ) {}

  read(edit: Edit): void {
    const { data, stored } = edit;
    this.edits.push(edit);
    if (!data) return;
    for (const field of this.writableFields(edit.shape.fields)) {
      const path = pathTo(edit.path, field);
      const given = inputOf(data, field);
      const isDropped = given === undefined && !!stored && !!edit.inArray && !mayBeUnseen(field);
      const input = isDropped && (field.nullable || field.required) ? null : given;
      if (input === undefined || (input === null && field.prop.primary)) {
        if (!stored && field.required) this.review.report(path, 'is required.');
      } else if (field.kind === 'value') {
        if (!(stored && field.prop.primary)) this.#readValue(edit, field, input, path);
      } else if (field.kind === 'embedded') {
        readEmbedded(this, edit, field, input, path);
      } else if (
        field.kind === 'collection' &&
        input !== null &&
        !Array.isArray(input) &&
        !Collection.isCollection(input)
      ) {
        this.review.report(path, 'must be an array.');
      } else if (!isUnloaded(input) && !(stored && field.prop.primary && !field.reaches)) {
        this.slots.push({ holder: edit, field, path, input });
      }
    }
  }

  writableFields(fields: readonly Field[]): Field[] {
    return fields.filter(({ writable, withheld }) => writable && (!withheld || this.review.trusted));
  }

  #readValue({ data, stored, changes }: Edit, field: ValueField, input: unknown, path: string): void {
    const { review } = this;
    const { prop } = field;
    const current = stored && valueOf(stored, field.name);
    const isUnchanged = mappedClassOf(data!)
      ? sameData(input, current)
      : isShownAs(prop, current, input, review.platform);
    if (stored && isUnchanged) return;
    if (input === null && !field.nullable && !(stored && current == null))
      return review.report(path, 'cannot be null.');

    const value = input === null ? null : review.attempt(path, (ask) => field.read(input, ask));
    if (value === REFUSED || (stored && isSameValue(prop, current, value, review.platform))) return;
    changes.push({ kind: 'value', field, value });
  }
}
