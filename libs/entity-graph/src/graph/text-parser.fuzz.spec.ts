import * as fc from 'fast-check';
import { EntityGraph } from './entity-graph.js';
import { InvalidGraphError } from './errors.js';
import { NESTING_CEILING } from './graph-node.js';

class Invoice {}
const RUNS = { seed: 20_260_106, numRuns: 1500 };

const semantics = fc.constantFrom('load', 'fetch');
const anyName = fc.string({ unit: 'binary', minLength: 1, maxLength: 4 }).filter((name) => !name.startsWith('$'));
const name = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom('a', 'b', 'c', 'é', '𝒳', '__proto__', 'x$', '1') },
  { weight: 1, arbitrary: anyName.map((text) => JSON.stringify(text)) },
);
const joined = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((texts) => texts.join(''));

const { list: validText } = fc.letrec((tie) => ({
  list: fc
    .tuple(fc.array(tie('item'), { maxLength: 4 }), fc.constantFrom(',', ', ', '\n,\t'))
    .map(([items, comma]) => items.join(comma)),
  below: fc.oneof(joined('.', tie('item')), joined('(', tie('list'), ')')),
  item: fc.oneof(
    { maxDepth: 4 },
    name,
    joined(name, tie('below')),
    joined(name, ':', name, tie('below')),
    joined(':', name, tie('below')),
  ),
}));
const token = fc.oneof(name, fc.constantFrom(...'(),.: "\\$=*\0\u2028\ud800'));
const damagedText = fc
  .tuple(validText, fc.nat(), fc.nat(2), fc.option(token, { nil: '', freq: 3 }))
  .map(([text, at, cut, put]) =>
    text
      .split('')
      .toSpliced(at % (text.length + 1), cut, put)
      .join(''),
  );

/** Whether the text is a graph. If so it must survive printing, and if not the error must give a position in it. */
function isGraph(text, mode = 'fetch') {
  let graph;
  try {
    graph = EntityGraph.parse(Invoice, text, mode);
  } catch (error) {
    expect(error).toBeInstanceOf(InvalidGraphError);
    expect(Number(/at position (\d+)/.exec(error.message)[1])).toBeLessThanOrEqual(text.length);
    expect(error.message.length).toBeLessThan(300);
    return false;
  }
  expectToSurvivePrinting(graph, mode);
  return true;
}

function expectToSurvivePrinting(graph, mode) {
  const again = EntityGraph.parse(Invoice, graph.toString(), mode);
  expect(again.equals(graph)).toBe(true);
  expect(again.toString()).toBe(graph.toString());
}

describe('the text parser', () => {
  it('reads all that the grammar makes', () => {
    fc.assert(fc.property(validText, semantics, isGraph), RUNS);
  });

  it.each([
    ['damaged text', damagedText],
    ['random tokens', fc.array(token, { maxLength: 6 }).map((tokens) => tokens.join(''))],
    ['random characters', fc.string({ unit: 'binary', maxLength: 4 })],
  ])('gives a graph or an InvalidGraphError for %s', (_, texts) => {
    const outcomes = new Set();
    fc.assert(
      fc.property(texts, semantics, (text, mode) => void outcomes.add(isGraph(text, mode))),
      RUNS,
    );
    expect(outcomes).toEqual(new Set([true, false]));
  });

  it('reads two lists as the union of their graphs', () => {
    const property = fc.property(validText, validText, semantics, (left, right, mode) => {
      const [first, second, both] = [left, right, [left, right].filter(Boolean).join()].map((text) =>
        EntityGraph.parse(Invoice, text, mode),
      );
      expect([first.with(second).equals(both), second.with(first).equals(both)]).toEqual([true, true]);
      expectToSurvivePrinting(first.with(second), mode);
    });
    fc.assert(property, { ...RUNS, numRuns: 500 });
  });

  it('reads back a graph made of paths', () => {
    const step = fc.oneof(
      fc.constantFrom('a', 'b'),
      anyName.filter((text) => !text.includes('.')),
    );
    const path = fc.array(step, { minLength: 1, maxLength: 4 }).map((steps) => steps.join('.'));
    const property = fc.property(fc.array(path), semantics, (paths, mode) =>
      expectToSurvivePrinting(EntityGraph[mode](Invoice, paths), mode),
    );
    fc.assert(property, RUNS);
  });

  it.each([
    ['parentheses', (levels) => `${'a('.repeat(levels - 1)}a${')'.repeat(levels - 1)}`],
    ['dots', (levels) => `${'a.'.repeat(levels - 1)}a`],
    ['subtypes', (levels) => `${':A.'.repeat(levels - 1)}a`],
  ])('nests %s to its ceiling and no deeper', (_, nest) => {
    expect([NESTING_CEILING, NESTING_CEILING + 1, 1_000_000].map((levels) => isGraph(nest(levels)))).toEqual([
      true,
      false,
      false,
    ]);
  });

  it.each([
    ['one attribute again and again', () => 'a.b,'.repeat(200_000), true],
    ['different attributes', () => Array.from({ length: 50_000 }, (_, index) => `a.b${index}`).join(), true],
    ['one name', () => '名𝒳'.repeat(5_000_000), true],
    ['one quoted name', () => `"${'\\"'.repeat(1_000_000)}"`, true],
    ['spaces', () => `${' '.repeat(5_000_000)}a`, true],
    ['an unclosed quote', () => `"${'\\'.repeat(1_000_001)}`, false],
    ['commas', () => ','.repeat(1_000_000), false],
    ['open parentheses', () => '('.repeat(1_000_000), false],
  ])('takes a huge text of %s', (_, text, valid) => {
    expect(isGraph(text())).toBe(valid);
  });
});
