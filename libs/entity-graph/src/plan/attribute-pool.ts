import { entryOf } from '../orm/memo.js';
import { holderOf } from '../orm/metadata.js';
import type { PlanAttribute } from './plan.js';

/**
 * The attributes of one node. Its shapes share those that are mapped and asked for alike, so that one statement or
 * join serves all the classes that have a relation.
 */
export class AttributePool {
  readonly #made = new Map<string, { origins: readonly unknown[]; attribute: PlanAttribute }[]>();

  /** `origins` is what the graphs say of the attribute, and counts by identity. */
  share(base: Omit<PlanAttribute, 'kind'>, origins: readonly unknown[], create: () => PlanAttribute): PlanAttribute {
    const candidates = entryOf(this.#made, mappingKey(base), () => []);
    const isSame = (other: readonly unknown[]): boolean =>
      other.length === origins.length && other.every((origin, index) => origin === origins[index]);
    const known = candidates.find((candidate) => isSame(candidate.origins));
    if (known) return known.attribute;
    const attribute = create();
    candidates.push({ origins, attribute });
    return attribute;
  }
}

/** Subclasses have copies of their base's properties, and siblings may map one name in different ways. */
function mappingKey({ name, output, outputName, owner, prop }: Omit<PlanAttribute, 'kind'>): string {
  const { fieldNames, type, mappedBy, pivotTable, discriminatorValue, lazy, ref, serializer, formula } = prop;
  const storage = [holderOf(owner, prop).tableName, fieldNames, type, mappedBy, pivotTable, discriminatorValue];
  return JSON.stringify([name, output, outputName, storage, lazy, ref, String(serializer), String(formula)]);
}
