import type { EntityManager } from '@mikro-orm/core';
import type { PlanAttribute, PlanNode, RelationAttribute, Shape } from '../plan/plan.js';
import { type Code, literal, objectLiteral, withoutUndefined } from './code.js';

export interface ShapeValues {
  attribute(attribute: PlanAttribute): string;
  /** Wraps the `_count` object, for a path that fills it in later. */
  counts?(object: string, counts: readonly RelationAttribute[]): string;
}

/** The source of a view's object. Both paths get their keys, and the order of those, from here. */
export function viewLiteral(code: Code, em: EntityManager, node: PlanNode, shape: Shape, values: ShapeValues): string {
  const output = shape.attributes.filter((attribute) => attribute.output);
  const counts = output.filter((attribute): attribute is RelationAttribute => attribute.kind === 'count');
  const entry = (attribute: PlanAttribute): [string, string] => [attribute.outputName, values.attribute(attribute)];

  const entries = output.filter(({ kind }) => kind !== 'count').map(entry);
  if (node.typed) entries.unshift(['_type', literal(shape.meta.className)]);
  if (counts.length > 0) {
    const object = objectLiteral(counts.map(entry));
    entries.push(['_count', values.counts?.(object, counts) ?? object]);
  }

  const canBeUndefined = ({ kind, prop }: PlanAttribute): boolean =>
    kind === 'computed' || !!prop.serializer || (!!prop.embedded && !!prop.object);
  const needsCleaning = em.config.get('forceUndefined') || output.some(canBeUndefined);
  return code.call(needsCleaning && withoutUndefined, objectLiteral(entries));
}

/** The source for a relation or embeddable that has no value. */
export function absent(em: EntityManager): string {
  return em.config.get('forceUndefined') ? 'undefined' : 'null';
}
