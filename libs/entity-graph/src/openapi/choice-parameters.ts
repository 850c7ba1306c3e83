import type { Offer } from '../nest/choice/offer.js';
import { COUNTS, offersBelow } from '../nest/choice/selection-check.js';
import { join } from '../plan/graph-checker.js';
import { arrayOf, enumOf, type Parameter } from './schemas.js';

interface Paths {
  readonly relations: string[];
  readonly columns: Set<string>;
  /** The relations of the route's graph; absent if no `include` says the same, as where it has a `'ref'`. */
  standard: string[] | undefined;
}

/** `include` and `fields`, with the paths that each takes. */
export function choiceParameters(offer: Offer): Parameter[] {
  const paths: Paths = { relations: [], columns: new Set(), standard: [] };
  collect([offer], '', paths);
  const { relations, columns, standard } = paths;
  return [
    ...listParameter('include', 'The relations to return. Empty means none.', relations, standard),
    ...listParameter('fields', 'The only properties to return at each level that is named, beside keys and versions.', [
      ...columns,
    ]),
  ];
}

function listParameter(name: string, description: string, values: string[], standard?: string[]): Parameter[] {
  if (values.length === 0) return [];
  const schema = { ...arrayOf(enumOf(values)), ...(standard && { default: standard }) };
  return [{ name, in: 'query', required: false, description, style: 'form', explode: false, schema }];
}

/** The subtypes of a level go together, since a path need not name a type. */
function collect(offers: readonly Offer[], path: string, paths: Paths): void {
  const shapes = [...new Set(offers)].flatMap((offer) => offer.shapes);
  for (const [name, entries] of Map.groupBy(
    shapes.flatMap(({ members }) => [...members]),
    ([key]) => key,
  )) {
    const members = entries.map(([, member]) => member);
    const inner = join(path, name);
    const relations = members.filter((member) => member.kind === 'relation');
    if (relations.length === 0) paths.columns.add(inner);
    else paths.relations.push(inner);
    if (relations.some(({ standard }) => standard)) paths.standard?.push(inner);
    if (relations.some(({ standard, included }) => standard && standard.below !== included.below)) {
      paths.standard = undefined;
    }
    collect(members.flatMap(offersBelow), inner, paths);
  }
  for (const name of shapes.flatMap(({ counts }) => [...counts.keys()])) {
    paths.columns.add(join(path, COUNTS)).add(join(path, `${COUNTS}.${name}`));
  }
}
