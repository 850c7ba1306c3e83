import { type EntityManager, type EntityProperty, Reference, ScalarReference } from '@mikro-orm/core';
import { collectionOf } from './collection-state.js';
import { type Holder, isPersistent, mappedKeyOf, targetOf } from './entity-state.js';
import { Memento } from './transaction-memento.js';
import { deleteInBulk } from './write-deletes.js';

/**
 * Runs `work`, which changes `entities`. If a constructor, a setter or a hook of the user's throws halfway, nothing is
 * left for a flush to find. Of the rows that MikroORM takes for orphans meanwhile, only `orphans` are deleted.
 */
export function changeAtomically(
  em: EntityManager,
  entities: Iterable<object>,
  orphans: ReadonlySet<object>,
  work: () => void,
): void {
  const unitOfWork = em.getUnitOfWork(false);
  const [persisted, orphaned] = [unitOfWork.getPersistStack(), unitOfWork.getOrphanRemoveStack()];
  const [persistedBefore, orphanedBefore] = [new Set(persisted), new Set(orphaned)];
  const mementos = Array.from(entities, (entity) => new Memento(entity));
  try {
    work();
  } catch (error) {
    for (const entity of [...persisted].filter((each) => !persistedBefore.has(each))) {
      if (!isPersistent(entity)) unitOfWork.getIdentityMap().delete(entity);
      persisted.delete(entity);
    }
    for (const memento of mementos) memento.restore();
    for (const entity of orphanedBefore) orphaned.add(entity);
    throw error;
  } finally {
    for (const entity of [...orphaned].filter((each) => !orphanedBefore.has(each))) orphaned.delete(entity);
  }

  // `scheduleOrphanRemoval` would also follow `Cascade.ALL`, to rows that are shared.
  for (const orphan of orphans) {
    if (isPersistent(orphan)) orphaned.add(orphan);
    else unitOfWork.remove(orphan, undefined, { cascade: false });
  }
  deleteInBulk(unitOfWork, [...orphans]);
}

export function setValue(holder: object, name: string, prop: EntityProperty, value: unknown): void {
  const current = (holder as Holder)[name];
  if (ScalarReference.isScalarReference(current)) current.set(value);
  else (holder as Holder)[name] = prop.ref ? new ScalarReference(value, true) : value;
}

/** What a to-one property holds for `target`: the entity, a `Ref` or its key. */
export function linkTo(target: object | null, prop: EntityProperty): unknown {
  if (!target || !prop.mapToPk) return Reference.wrapReference(target as object, prop as never);
  return prop.targetKey ? (target as Holder)[prop.targetKey] : mappedKeyOf(target);
}

export function setTarget(holder: object, name: string, prop: EntityProperty, target: object | null): void {
  const former = targetOf(holder, name);
  if (former === target && target !== null) return;
  (holder as Holder)[name] = linkTo(target, prop);
  // MikroORM takes the holder out of its former target's collection only when it gets another target.
  if (!target && former && prop.inversedBy && !prop.mapToPk)
    collectionOf(former, prop.inversedBy)?.removeWithoutPropagation(holder);
}
