import { Random } from '../draw/random.js';
import { type Mapping, MAPPINGS, sidesOf } from './mappings.js';
import { holdsKey, IDS, isToMany, linksOf, oppositeOf, type Side, type TypeName } from './model.js';

/** An entity, and how the user has got it. */
export interface Handle {
  type: TypeName;
  id: number;
  as: 'new' | 'reference' | 'partial' | 'whole';
  /** How the edited relation was loaded with it: by MikroORM's `populate`, or by a graph with so much of its targets. */
  with?: 'populate' | 'references' | 'partial' | 'whole';
}

export interface Edit {
  /** `assign` sets a to-one relation, `delete` is `em.remove`, and the others are methods of a collection. */
  action: 'assign' | 'delete' | 'add' | 'remove' | 'set' | 'removeAll';
  subject: Handle;
  relation?: string;
  targets: Handle[];
}

export interface Scenario {
  /** What the entity manager holds beside the entities of the edits. */
  earlier: Handle[];
  edits: Edit[];
  graph: { root: TypeName; semantics: 'load' | 'fetch'; paths: string[]; ends: true | 'ref' };
  through: 'argument' | 'scope' | 'loadGraph' | 'views.of';
  /** Whether the edits are flushed before the load, by it if it is a query, or after it. */
  flush: 'before' | 'auto' | 'after';
}

export function drawScenario(mapping: Mapping, seed: number): Scenario {
  const random = new Random(seed * MAPPINGS.length + MAPPINGS.indexOf(mapping));
  const sides = sidesOf(mapping);
  // Faults show where edits and the graph meet, so most of them keep to one relation.
  const focus = random.pick(sides);
  const focused = sides.filter((side) => side === focus || side === oppositeOf(focus));
  const drawSide = () => random.pick(random.chance(0.8) ? focused : sides);
  let lastId = 10;

  function drawHandle(type: TypeName, ways: Handle['as'][]): Handle {
    const as = random.pick(ways);
    return { type, id: as === 'new' ? ++lastId : random.pick(IDS), as };
  }

  function drawEdit(side: Side): Edit {
    const stored: Handle['as'][] = ['reference', 'partial', 'whole'];
    const drawTarget = () => drawHandle(side.target, [...stored, 'whole', 'new']);
    // Notes require their team.
    if (side.type !== 'Team' && random.chance(0.15))
      return { action: 'delete', subject: drawHandle(side.type, stored), targets: [] };

    // A reference has no collections.
    const subject = drawHandle(side.type, [isToMany(side) ? 'whole' : 'reference', 'partial', 'whole', 'whole', 'new']);
    const action = isToMany(side) ? random.pick(['add', 'remove', 'remove', 'set', 'removeAll'] as const) : 'assign';
    if (subject.as !== 'new' && subject.as !== 'reference' && (action === 'remove' || random.chance(0.4)))
      subject.with = random.pick(['populate', 'references', 'partial', 'whole'] as const);
    const edit = { action, subject, relation: side.name } as const;
    if (action === 'removeAll') return { ...edit, targets: [] };
    if (action === 'remove') {
      const [subjectId, id] = random.pick(linksOf(side));
      if (subject.as !== 'new') subject.id = subjectId;
      return { ...edit, targets: [{ type: side.target, id, as: 'reference' }] };
    }
    if (action === 'set') return { ...edit, targets: random.list(0, 2, drawTarget) };
    return { ...edit, targets: action === 'assign' && !side.required && random.chance(0.3) ? [] : [drawTarget()] };
  }

  function drawPath(side: Side, length: number): string {
    const onward = sides.filter(({ type }) => type === side.target);
    if (length === 1 || onward.length === 0 || (mapping.endsAtKeys && holdsKey(side))) return side.name;
    return `${side.name}.${drawPath(random.pick(onward), length - 1)}`;
  }

  const first = drawSide();
  const second = random.pick(sides.filter(({ type }) => type === first.type));
  return {
    earlier: random.list(0, 3, () => drawHandle(drawSide().type, ['partial', 'partial', 'whole'])),
    edits: random.list(1, 3, () => drawEdit(drawSide())).filter((edit) => mapping.allows?.(edit) ?? true),
    graph: {
      root: first.type,
      semantics: random.pick(['load', 'fetch'] as const),
      paths: [drawPath(first, random.integer(1, 3)), drawPath(second, random.integer(1, 2))],
      ends: mapping.endsAtKeys || random.chance(0.7) || 'ref',
    },
    through: random.pick(['argument', 'scope', 'loadGraph', 'views.of'] as const),
    flush: random.pick(['before', 'auto', 'after', 'after', 'after'] as const),
  };
}

/** The scenario without one of its earlier loads, edits or paths, or with a shorter path. */
export function* smallerScenarios(scenario: Scenario): Generator<Scenario> {
  const { earlier, edits, graph } = scenario;
  for (const index of earlier.keys()) yield { ...scenario, earlier: earlier.toSpliced(index, 1) };
  for (const index of edits.keys()) yield { ...scenario, edits: edits.toSpliced(index, 1) };
  for (const [index, path] of graph.paths.entries()) {
    const end = path.lastIndexOf('.');
    const paths = end < 0 ? graph.paths.toSpliced(index, 1) : graph.paths.with(index, path.slice(0, end));
    yield { ...scenario, graph: { ...graph, paths } };
  }
}
