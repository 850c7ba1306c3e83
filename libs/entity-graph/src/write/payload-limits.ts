import { Collection, Reference, ScalarReference, Utils } from '@mikro-orm/core';
import type { Limits } from '../plan/settings.js';
import { InvalidPayloadError, PayloadLimitError } from './errors.js';

/** No payload nests deeper, whatever `limits.maxDepth` says, so that no pass over one can exhaust the stack. */
const DEPTH_CEILING = 500;

/**
 * Refuses a payload that is too deep, too large or cyclic, before anything is read for it. The root is level 0, and an
 * array of objects is one level. Entities are not entered: the graph bounds how far they are followed.
 */
export function checkPayloadSize(payload: unknown, limits: Limits, where: string): void {
  const maxDepth = Math.min(limits.maxDepth, DEPTH_CEILING);
  const ancestors = new Set<object>();
  const trail: (string | number)[] = [];
  let objects = 0;

  const visit = (value: object, depth: number, inArray: boolean): void => {
    if (ancestors.has(value))
      throw new InvalidPayloadError([{ path: pathOf(trail), message: 'contains itself.' }], where);
    const isArray = Array.isArray(value);
    const isLevel = !isArray || inArray;
    if (isLevel) checkObjectCount(++objects, limits, where);
    if (isLevel && depth > maxDepth) {
      const advice = 'Make it shallower, or raise limits.maxDepth.';
      throw new PayloadLimitError('maxDepth', `${where}: the payload is deeper than ${maxDepth} levels. ${advice}`);
    }

    ancestors.add(value);
    for (const key of isArray ? value.keys() : Object.keys(value)) {
      const member: unknown = Reflect.get(value, key);
      if (!isContainer(member)) continue;
      trail.push(key);
      visit(member, isLevel ? depth + 1 : depth, isArray);
      trail.pop();
    }
    ancestors.delete(value);
  };
  if (isContainer(payload)) visit(payload, 0, true);
}

export function checkObjectCount(count: number, { maxObjects }: Limits, where: string): void {
  if (count <= maxObjects) return;
  const advice = 'Send it in parts, or raise limits.maxObjects.';
  throw new PayloadLimitError('maxObjects', `${where}: the payload has more than ${maxObjects} objects. ${advice}`);
}

function isContainer(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || value instanceof Date) return false;
  const isWrapper =
    Reference.isReference(value) || ScalarReference.isScalarReference(value) || Collection.isCollection(value);
  return !isWrapper && !Utils.isEntity(value);
}

function pathOf(trail: readonly (string | number)[]): string {
  return trail.map((key, index) => (typeof key === 'number' ? `[${key}]` : index > 0 ? `.${key}` : key)).join('');
}
