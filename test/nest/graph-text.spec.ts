import * as fc from 'fast-check';
import { EntityGraph, InvalidGraphError } from 'nestjs-entity-graph';

class Root {}

const SETTINGS = { seed: 20_240_611, numRuns: 3000 };
const name = fc.constantFrom(
  'a',
  'b',
  'c',
  '_d',
  'é',
  '名',
  '1',
  'a$',
  '__proto__',
  'constructor',
  '"a b"',
  '"\\""',
  '"a"',
  '"),"',
);
const space = fc.constantFrom('', '', '', ' ', '\t\n');

const { list: wellFormed } = fc.letrec<{ list: string; item: string; below: string }>((tie) => ({
  list: fc
    .tuple(fc.array(fc.tuple(space, tie('item'), space), { maxLength: 3 }), fc.boolean())
    .map(([items, trailing]) => items.map((parts) => parts.join('')).join(',') + (trailing && items.length ? ',' : '')),
  item: fc.oneof(
    { maxDepth: 5 },
    name,
    fc.tuple(name, tie('below')).map((parts) => parts.join('')),
    fc.tuple(fc.option(name, { nil: '' }), name, tie('below')).map(([own, type, below]) => `${own}:${type}${below}`),
  ),
  below: fc.oneof(
    tie('item').map((item) => `.${item}`),
    tie('list').map((list) => `(${list})`),
  ),
}));
const token = fc.oneof(
  name,
  fc.constantFrom(...'(),.:"\\$= \0', '$all', '\ud800'),
  fc.string({ unit: 'binary', maxLength: 2 }),
);
const damaged = fc
  .tuple(wellFormed, fc.nat(), fc.nat(2), fc.option(token, { nil: '' }))
  .map(
    ([text, at, cut, inserted]) =>
      text.slice(0, at % (text.length + 1)) + inserted + text.slice((at % (text.length + 1)) + cut),
  );
const soup = fc.array(token, { maxLength: 12 }).map((tokens) => tokens.join(''));

function parseOrRefuse(text: string, semantics: 'load' | 'fetch' = 'fetch') {
  try {
    return EntityGraph.parse(Root, text, semantics);
  } catch (error) {
    expect(error).toBeInstanceOf(InvalidGraphError);
    expect((error as Error).message).toMatch(/at position \d+/);
    return undefined;
  }
}

function expectRoundTrip(graph: EntityGraph<Root>, semantics: 'load' | 'fetch') {
  const printed = graph.toString();
  expect([printed, EntityGraph.parse(Root, printed, semantics).equals(graph)]).toEqual([printed, true]);
}

describe.each(['load', 'fetch'] as const)('under %s semantics', (semantics) => {
  it('well-formed text gives a graph, whose own text parses back to an equal one', () => {
    const property = fc.property(wellFormed, (text) =>
      expectRoundTrip(EntityGraph.parse(Root, text, semantics), semantics),
    );
    fc.assert(property, SETTINGS);
  });

  it('any other text gives such a graph too, or an InvalidGraphError', () => {
    const outcomes = new Set<boolean>();
    const property = fc.property(fc.oneof(damaged, soup), (text) => {
      const graph = parseOrRefuse(text, semantics);
      outcomes.add(!!graph);
      if (graph) expectRoundTrip(graph, semantics);
    });
    fc.assert(property, SETTINGS);
    expect(outcomes.size).toBe(2);
  });
});

// A parser that is quadratic in any of these would need some 10^11 steps, and never finish.
it.each([
  ['one name, repeated', 'a,'.repeat(500_000), true],
  ['one path, repeated', 'a.b(c),'.repeat(150_000), true],
  ['different names', Array.from({ length: 150_000 }, (_, index) => `a.n${index}`).join(), true],
  ['one long name', 'a'.repeat(1_000_000), true],
  ['spaces', `a${' '.repeat(1_000_000)},b`, true],
  ['an open quote', `"${'\\"'.repeat(500_000)}`, false],
  ['open parentheses', 'a('.repeat(500_000), false],
  ['dots', 'a.'.repeat(500_000), false],
  ['subtypes', ':A('.repeat(300_000), false],
])('gets through a megabyte of %s', (_, text, isValid) => {
  expect(parseOrRefuse(text) !== undefined).toBe(isValid);
});
