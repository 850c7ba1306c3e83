import { EntityGraph } from './entity-graph.js';
import { withSemantics } from './graph-algebra.js';
import { definitionOf } from './graph-definition.js';
import { printGraphText } from './text-printer.js';

class Owner {}
class Company extends Owner {}
const load = (spec?) => EntityGraph.load(Owner, spec);
const fetch = (spec?) => EntityGraph.fetch(Owner, spec);
const nodeOf = (graph) => definitionOf(graph).node;

describe('with', () => {
  it.each([
    [{ a: true }, { b: true }, 'a, b'],
    [{ a: { b: true } }, ['a.c'], 'a(b, c)'],
    [{ a: true }, { a: { b: true } }, 'a, a(b)'],
    [{ a: { b: true } }, { a: true }, 'a, a(b)'],
    [{ a: { b: true } }, { a: false }, 'a=false'],
    [{ a: { b: true } }, { a: 'ref' }, 'a=ref'],
    [{ a: false }, { a: { b: true } }, 'a(b)'],
    [{ a: 'ref' }, { a: true }, 'a'],
    [{ a: { b: true } }, { $all: true }, '$all, a, a(b)'],
    [{ a: false }, { $all: true }, '$all, a=false'],
    [{ $count: ['a'] }, { $count: ['b', 'a'] }, `$count=[ 'a', 'b' ]`],
    [{ a: { $limit: 1, $offset: 2 } }, { a: { $limit: 3 } }, 'a($limit=3, $offset=2)'],
    [{ a: { $recursive: 1 } }, { a: { $recursive: 2 } }, 'a($recursive=2)'],
  ])('joins %j and %j into %s', (left, right, text) => {
    expect(fetch(left).with(right).toString()).toBe(text);
  });

  it('leaves both sides as they were', () => {
    const [left, right] = [load(['a.b']), load(['a.c'])];
    left.with(right).without('a.b');
    expect([left, right].map(String)).toEqual(['a(b)', 'a(c)']);
  });

  it('keeps the semantics of each side', () => {
    for (const graph of [fetch(['a.b']).with(load(['c.d'])), load(['c.d']).with(fetch(['a.b']))]) {
      const { semantics, attributes } = nodeOf(graph);
      expect(semantics).toBe('load');
      expect(attributes.get('a')).toMatchObject({ subgraph: { semantics: 'fetch' }, keepsMapping: true });
      expect(attributes.get('c').subgraph.semantics).toBe('load');
    }
  });

  it('joins the graphs of one subtype', () => {
    const [ceo, vat] = ['ceo', 'vat'].map((name) => EntityGraph.load(Company, [name]));
    expect(
      load({ $subtypes: [ceo] })
        .with({ $subtypes: [vat] })
        .toString(),
    ).toBe(':Company(ceo, vat)');
    expect(load({ $subtypes: [ceo, vat] }).toString()).toBe(':Company(ceo, vat)');
  });
});

describe('without', () => {
  it.each([
    [['a', 'b'], ['a'], 'a=false, b'],
    [[], ['a', 'b'], 'a=false, b=false'],
    [['a.b', 'a.c'], ['a.b'], 'a(b=false, c)'],
    [['a'], ['a.b'], 'a, a(b=false)'],
    [[], ['a.b'], 'a=unlisted(b=false)'],
    [{ a: 'ref', b: false }, ['a.c', 'b.c'], 'a=ref, b=false'],
    [['a'], [], 'a'],
  ])('makes of %j, less %j, %s', (spec, paths, text) => {
    expect(
      fetch(spec)
        .without(...paths)
        .toString(),
    ).toBe(text);
  });

  it('equals writing false', () => {
    expect(
      load(['a.b'])
        .without('c', 'a.d')
        .equals(load({ a: { b: true, d: false }, c: false })),
    ).toBe(true);
  });

  it('reaches into the subtypes that list the attribute, however deep they are', () => {
    const parse = (text) => EntityGraph.parse(Owner, text);
    expect(parse(':A(a), :B(b)').without('a').toString()).toBe('a=false, :A(a=false), :B(b)');
    expect(parse(':A(:B(a))').without('a').toString()).toBe('a=false, :A(:B(a=false))');
  });

  it('keeps its omissions when the relation is listed later, and gives way to the attribute itself', () => {
    expect(fetch().without('a.b').with(['a.c']).toString()).toBe('a(b=false, c)');
    expect(fetch().without('a.b').with(['a.b']).toString()).toBe('a(b)');
  });

  it.each(['', 'a..b', '$all', 1])('refuses the path %p', (path) => {
    expect(() => load().without(path)).toThrow(/is not a path/);
  });
});

describe('withSemantics', () => {
  it('changes every level but the fragments', () => {
    const node = withSemantics(nodeOf(load({ a: { b: {} }, c: load(['d']) })), 'fetch');
    expect([node.semantics, printGraphText(node)]).toEqual(['fetch', 'a(b()), c=load(d)']);
  });
});
