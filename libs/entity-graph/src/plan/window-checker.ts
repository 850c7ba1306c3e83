import { type EntityMetadata, Utils } from '@mikro-orm/core';
import type { CollectionWindow } from '../graph/graph-node.js';
import { suggestion } from '../graph/suggestion.js';
import { isCollection } from '../orm/metadata.js';

/** What is wrong with the names in `$where` or `$orderBy`. MikroORM would only say so when a query runs. */
export function findWindowFault({ where, orderBy }: CollectionWindow, target: EntityMetadata): string | undefined {
  return findFault('$where', where, target) ?? findFault('$orderBy', orderBy, target);
}

function findFault(key: '$where' | '$orderBy', value: unknown, meta: EntityMetadata): string | undefined {
  if (Array.isArray(value)) return value.map((item) => findFault(key, item, meta)).find(Boolean);
  if (!Utils.isPlainObject(value)) return undefined;

  for (const [name, inner] of Object.entries(value)) {
    const isOperator = name.startsWith('$');
    const prop = Object.hasOwn(meta.properties, name) ? meta.properties[name] : undefined;
    if (isOperator ? !Utils.isOperator(name) : !prop) {
      const hint = suggestion(name, Object.keys(meta.properties)) ?? 'Remove it.';
      return `${key} names "${name}", which ${meta.className} does not have. ${hint}`;
    }
    if (key === '$orderBy' && prop && isCollection(prop)) {
      return `$orderBy cannot go through the collection "${name}". Order by a formula instead.`;
    }
    const next = isOperator ? meta : prop?.polymorphic ? undefined : prop?.targetMeta;
    const fault = next && findFault(key, inner, next);
    if (fault) return fault;
  }
  return undefined;
}
