import { Collection, EntityMetadata, Reference, ScalarReference } from '@mikro-orm/core';
import type { Holder } from '../orm/entity-state.js';
import type { Member } from './write-plan.js';

/** The class of an entity or embeddable; `undefined` for anything else, whatever keys it has. */
export function mappedClassOf(value: object): EntityMetadata | undefined {
  const meta: unknown = (Object.getPrototypeOf(value) as Holder | null)?.__meta;
  return meta instanceof EntityMetadata && !Reference.isReference(value) ? meta : undefined;
}

export function isRecord(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]' && !Collection.isCollection(value);
}

/** The name by which views show a member, and a payload gives it. */
export function payloadName({ name, prop }: Member): string {
  return prop.serializedName ?? name;
}

/** What plain data, an entity or an embeddable has for a member. What is not loaded is `undefined`. */
export function inputOf(data: object, member: Member): unknown {
  return mappedClassOf(data) ? valueOf(data, member.name) : valueOf(data, payloadName(member));
}

/** A property's value without its `Ref`. What every object inherits is nobody's data. */
export function valueOf(holder: object, name: string): unknown {
  const value = name in Object.prototype && !Object.hasOwn(holder, name) ? undefined : (holder as Holder)[name];
  if (typeof value !== 'object' || value === null) return value;
  if (ScalarReference.isScalarReference(value)) return value.isInitialized() ? (value.unwrap() ?? null) : undefined;
  return Reference.unwrapReference(value);
}

export function pathTo(path: string, member: Member): string {
  return path ? `${path}.${payloadName(member)}` : payloadName(member);
}
