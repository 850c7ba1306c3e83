import { types } from 'node:util';
import { type Dictionary, Utils } from '@mikro-orm/core';

/** The contents of a mutable value, such as JSON, a date or an embeddable, to notice and undo changes made in place. */
export interface ValueSnapshot {
  differs(): boolean;
  restore(): void;
}

/** Nothing for a value that cannot change in place. Related entities are not part of a value. */
export function snapshotValue(value: unknown): ValueSnapshot | undefined {
  if (value instanceof Date) return new DateSnapshot(value);
  return isMutable(value) ? new TreeSnapshot(value) : undefined;
}

/** Most entities have a date and no other mutable value, so this short way is worth its lines. */
class DateSnapshot implements ValueSnapshot {
  readonly #time: number;

  constructor(private readonly date: Date) {
    this.#time = date.getTime();
  }

  differs(): boolean {
    return !Object.is(this.date.getTime(), this.#time);
  }

  restore(): void {
    this.date.setTime(this.#time);
  }
}

class TreeSnapshot implements ValueSnapshot {
  /** Every object in the value, with what it held. */
  readonly #contents = new Map<object, readonly unknown[]>();

  constructor(value: object) {
    this.#contents.set(value, read(value));
    for (const contents of this.#contents.values()) {
      for (const item of contents) {
        if (isMutable(item) && !this.#contents.has(item)) this.#contents.set(item, read(item));
      }
    }
  }

  differs(): boolean {
    for (const [object, contents] of this.#contents) {
      if (!sameItems(contents, read(object))) return true;
    }
    return false;
  }

  restore(): void {
    for (const [object, contents] of this.#contents) {
      if (!sameItems(contents, read(object))) write(object, contents);
    }
  }
}

export function sameItems(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((item, index) => Object.is(item, b[index]));
}

function isMutable(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Utils.isEntity(value, true) && !Utils.isCollection(value);
}

function read(object: object): readonly unknown[] {
  if (types.isDate(object)) return [object.getTime()];
  if (Array.isArray(object) || types.isSet(object)) return [...object];
  if (ArrayBuffer.isView(object)) return [bytesOf(object).toString('latin1')];
  return (types.isMap(object) ? [...object] : Object.entries(object)).flat();
}

function write(object: object, contents: readonly unknown[]): void {
  if (types.isDate(object)) {
    object.setTime(contents[0] as number);
  } else if (Array.isArray(object)) {
    object.length = 0;
    for (const item of contents) object.push(item);
  } else if (types.isSet(object)) {
    object.clear();
    for (const item of contents) object.add(item);
  } else if (ArrayBuffer.isView(object)) {
    bytesOf(object).write(contents[0] as string, 'latin1');
  } else if (types.isMap(object)) {
    object.clear();
    for (let i = 0; i < contents.length; i += 2) object.set(contents[i], contents[i + 1]);
  } else {
    const keys = new Set(contents.filter((_, index) => index % 2 === 0));
    for (const key of Object.keys(object)) if (!keys.has(key)) delete (object as Dictionary)[key];
    for (let i = 0; i < contents.length; i += 2) Reflect.set(object, contents[i] as string, contents[i + 1]);
  }
}

function bytesOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}
