import { inspect } from 'node:util';
import { Collection, Reference, Utils } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import { metaOf } from '../orm/entity-state.js';
import { isKindOf } from '../orm/metadata.js';
import type { RepositoryCall } from './repository-call.js';

/** The entities in an argument that is one, a reference, a list of those, or nothing. */
export function entitiesIn(given: unknown, { meta, runtime, where }: RepositoryCall): object[] {
  const list = given == null ? [] : Collection.isCollection(given) ? given.getItems() : [given].flat();
  return list.map((item) => {
    const entity = Utils.isEntity<object>(item, true) ? Reference.unwrapReference(item) : undefined;
    if (entity && isKindOf(metaOf(entity), meta, runtime.metadata)) return entity;
    const found = entity ? `an entity of ${metaOf(entity).className}` : inspect(item, { depth: 0 });
    throw new InvalidGraphError(`${where}: it takes entities of ${meta.className}, but got ${found}.`);
  });
}

export function isList(given: unknown): boolean {
  return Array.isArray(given) || Collection.isCollection(given);
}
