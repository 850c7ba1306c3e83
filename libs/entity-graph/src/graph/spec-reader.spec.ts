import { EntityGraph } from './entity-graph.js';
import { InvalidGraphError } from './errors.js';

class Invoice {}
const load = (spec) => EntityGraph.load(Invoice, spec);

describe('a spec', () => {
  it.each([
    [undefined, ''],
    [[], ''],
    [['customer', 'lines.track', 'lines.quantity', 'customer'], 'customer, lines(track, quantity)'],
    [{ a: true, b: false, c: 'ref', d: {}, e: undefined }, 'a, b=false, c=ref, d()'],
    [{ a: EntityGraph.fetch(Invoice, ['b']), c: EntityGraph.named('d') }, 'a=fetch(b), c=fetch($named="d")'],
    [{ $all: false, $count: [], $subtypes: [], $limit: undefined }, ''],
    [
      { a: { $where: { id: 1 }, $orderBy: { id: 'asc' }, $limit: 0 } },
      `a($where={ id: 1 }, $orderBy={ id: 'asc' }, $limit=0)`,
    ],
    [Object.assign(Object.create(null), { a: true }), 'a'],
    [JSON.parse('{ "__proto__": { "constructor": true } }'), '__proto__(constructor)'],
  ])('%j reads as "%s"', (spec, text) => {
    expect(load(spec).toString()).toBe(text);
  });
});

describe('a bad spec', () => {
  const selfContaining = {};
  Object.assign(selfContaining, { a: selfContaining, b: selfContaining });

  it.each([
    ['customer', `the spec must be a list of paths or an object, not 'customer'`],
    [null, 'the spec must be a list of paths or an object, not null'],
    [new Set(['customer']), 'the spec must be a list of paths or an object, not Set(1)'],
    [load([]), 'the spec must be a list of paths or an object, not EntityGraph.load'],
    [['lines.'], `'lines.' is not a path`],
    [['lines.$all'], `'lines.$all' is not a path`],
    [[1], '1 is not a path'],
    [{ lines: { track: 1 } }, `"lines.track" must be true, false, 'ref', an object or a graph, not 1`],
    [{ lines: null }, '"lines" must be true, false'],
    [{ lines: ['track'] }, '"lines" must be true, false'],
    [{ lines: Promise.resolve({}) }, '"lines" must be true, false'],
    [{ lines: EntityGraph.NOOP }, 'not EntityGraph.NOOP'],
    [{ lines: { $limt: 1 } }, 'unknown key "lines.$limt". Did you mean "$limit"?'],
    [{ $populate: true }, 'unknown key "$populate". The keys are $all, '],
    [{ $all: 'yes' }, '"$all" must be true or false'],
    [{ $count: 'lines' }, '"$count" must be a list of collection names'],
    [{ $subtypes: load([]) }, '"$subtypes" must be a list of graphs'],
    [{ $subtypes: [{}] }, '"$subtypes" must be graphs made by load, fetch or parse'],
    [{ $subtypes: [EntityGraph.named('a')] }, '"$subtypes" must be graphs made by load, fetch or parse'],
    [{ a: { $recursive: 0 } }, '"a.$recursive" must be a whole number, 1 or more'],
    [{ a: { $recursive: Infinity } }, '"a.$recursive" must be a whole number'],
    [{ a: { $limit: -1 } }, '"a.$limit" must be a whole number, 0 or more'],
    [{ a: { $offset: 1.5 } }, '"a.$offset" must be a whole number'],
    [{ a: { $where: 'id = 1' } }, '"a.$where" must be a condition object'],
    [{ a: { $orderBy: ['id'] } }, '"a.$orderBy" must be an object or a list of objects'],
    [selfContaining, 'must be an object that does not contain itself'],
  ])('%#: %p is refused', (spec, message) => {
    expect(() => load(spec)).toThrow(InvalidGraphError);
    expect(() => load(spec)).toThrow('Graph of Invoice: ');
    expect(() => load(spec)).toThrow(message);
  });
});
