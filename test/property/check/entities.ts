import { Reference, ScalarReference, wrap } from '@mikro-orm/core';
import type { Attribute } from '../model/description.js';
import { attributesOf, isCollection, typeNamed } from '../model/model.js';
import { CLASSES } from '../model/schemas.js';
import type { Expected } from '../oracle/expectation.js';
import { differences, mismatch } from './differences.js';

/** Where the entities lack something that the graph takes, or hold something else. They may hold more. */
export function* entityDifferences(actual: any, expected: Expected | Expected[] | null, path = ''): Generator<string> {
  if (expected === null || actual == null) {
    // MikroORM leaves an empty embeddable or inverse side undefined.
    if (expected !== null || actual != null) yield mismatch(path, actual, expected && 'loaded');
  } else if (Array.isArray(expected)) {
    if (actual.length !== expected.length) yield mismatch(`${path}.length`, actual.length, expected.length);
    else
      for (const [index, each] of expected.entries()) yield* entityDifferences(actual[index], each, `${path}.${index}`);
  } else {
    yield* instanceDifferences(Reference.unwrapReference(actual), expected, path);
  }
}

/** The collections that are loaded although the graph takes them of no entity, such as eager ones that it leaves out. */
export function* unaskedCollections(entities: any[], expected: Expected[]): Generator<string> {
  const asked = new Set(expected.flatMap(branchesIn));
  for (const entity of entities) {
    for (const attribute of attributesOf(typeNamed(entity.constructor.name)).filter(isCollection)) {
      if (entity[attribute.name]?.isInitialized() && !asked.has(attribute)) yield `${attribute.name} is loaded unasked`;
    }
  }
}

function branchesIn({ branches }: Expected): Attribute[] {
  const below = [...branches.values()].flat().filter((branch) => branch !== null && branch !== 'hidden');
  return [...branches.keys(), ...below.flatMap(branchesIn)];
}

function* instanceDifferences(
  entity: any,
  { row, isRef, columns, branches }: Expected,
  path: string,
): Generator<string> {
  if (!isRef && entity.constructor !== CLASSES[row.type.name])
    yield mismatch(path, entity.constructor.name, row.type.name);
  if (!isRef && !row.type.embeddable && !wrap(entity).isInitialized()) yield `${path} is not initialized`;

  for (const [{ name, value, ref }, stored] of columns) {
    const actual = entity[name];
    if (ref && !(actual instanceof ScalarReference && actual.isInitialized()))
      yield mismatch(`${path}.${name}`, actual, 'a loaded ScalarRef');
    const expected = stored !== null && value?.inEntity ? value.inEntity(stored) : stored;
    yield* differences(ref ? actual.unwrap() : actual, expected, `${path}.${name}`);
  }
  for (const [attribute, branch] of branches) {
    const [actual, at] = [entity[attribute.name], `${path}.${attribute.name}`];
    // An entity may keep its link to a hidden target: it is the output that must not show it.
    if (branch === 'hidden') continue;
    if (isCollection(attribute) && !actual?.isInitialized()) yield `${at} is not initialized`;
    if (actual && !isCollection(attribute) && Reference.isReference(actual) !== Boolean(attribute.ref)) {
      yield mismatch(at, actual, attribute.ref ? 'a Ref' : 'a plain entity');
    }
    yield* entityDifferences(isCollection(attribute) ? actual.getItems() : actual, branch, at);
  }
}
