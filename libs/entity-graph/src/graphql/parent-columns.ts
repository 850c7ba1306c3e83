import type { EntityMetadata } from '@mikro-orm/core';
import { type AttributeEntry, REF, WHOLE } from '../graph/graph-node.js';
import { memoized } from '../orm/memo.js';
import { holdsForeignKey, isStored } from '../orm/metadata.js';
import { holdsEntities, isEmbedded, membersOf } from '../plan/members.js';

/**
 * What the user's code may expect of any parent: its plain columns, its embeddables and its foreign keys. No client
 * sees them unless it selects them, so `allow` has no say.
 */
export const parentColumnsOf = memoized((meta: EntityMetadata): ReadonlyMap<string, AttributeEntry> => {
  const plain = [...membersOf(meta)].filter(
    ([, prop]) =>
      !prop.lazy &&
      isStored(meta, prop) &&
      (!prop.targetMeta || isEmbedded(prop) || (holdsForeignKey(prop) && !prop.serializer)),
  );
  return new Map(plain.map(([name, prop]) => [name, holdsEntities(prop) ? REF : WHOLE]));
});
