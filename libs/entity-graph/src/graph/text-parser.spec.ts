import { EntityGraph } from './entity-graph.js';
import { InvalidGraphError } from './errors.js';

class Invoice {}
const parse = (text, semantics?) => EntityGraph.parse(Invoice, text, semantics);

describe('graph text', () => {
  it.each([
    ['', ''],
    [' \n\t', ''],
    ['a, b(c, d(e))', 'a, b(c, d(e))'],
    ['b.d.e, b.c', 'b(d(e), c)'],
    ['a.b(c), a(b.d), a.b.c', 'a(b(c, d))'],
    [' a ( b , ) , c . d , ', 'a(b), c(d)'],
    ['a()', 'a()'],
    ['owner:Company(ceo)', 'owner:Company(ceo)'],
    ['owner:Company.ceo, owner(:Company(vat))', 'owner:Company(ceo, vat)'],
    ['owner(name), owner:Company(ceo), owner:Person()', 'owner(name, :Company(ceo), :Person())'],
    [':Company(ceo), name', 'name, :Company(ceo)'],
    ['größe, 名前, _a$1, 2fa', 'größe, 名前, _a$1, 2fa'],
    ['"a", "b c"."d\\"e.f"', 'a, "b c"("d\\"e.f")'],
    ['__proto__.constructor, toString', '__proto__(constructor), toString'],
  ])('%j is printed as %j', (text, printed) => {
    expect(parse(text).toString()).toBe(printed);
  });

  it('has load semantics unless told otherwise', () => {
    expect(parse('a.b').equals(EntityGraph.load(Invoice, { a: { b: true } }))).toBe(true);
    expect(parse('a.b', 'fetch').equals(EntityGraph.fetch(Invoice, { a: { b: true } }))).toBe(true);
  });

  it('keeps a whole attribute beside its subgraph where that says more', () => {
    expect(parse('a.b, a', 'fetch').toString()).toBe('a, a(b)');
    expect(parse('a.b, a', 'load').toString()).toBe('a(b)');
  });

  it.each([
    ['a b', 2, '"," or the end, found "b"'],
    ['a,,b', 2, 'an attribute name, found ",b"'],
    ['a(b', 3, '"," or ")", found the end of the text'],
    ['a(', 2, 'an attribute name, found the end of the text'],
    ['a)', 1, '"," or the end, found ")"'],
    ['a(b).c', 4, '"," or the end'],
    ['a.', 2, 'an attribute name'],
    ['a:Company', 9, '"(" or "."'],
    ['a:(b)', 2, 'an entity name'],
    ['a($all)', 2, 'an attribute name'],
    ['"\\u0024all"', 0, 'an attribute name'],
    ['""', 0, 'an attribute name'],
    ['a, "b', 3, 'a complete JSON string'],
    ['*', 0, 'an attribute name'],
  ])('%j is a syntax error at position %d', (text, position, expected) => {
    expect(() => parse(text)).toThrow(InvalidGraphError);
    expect(() => parse(text)).toThrow(`at position ${position}: expected ${expected}`);
  });

  it.each([undefined, null, ['a']])('cannot be %p', (text) => {
    expect(() => parse(text)).toThrow('Graph text must be a string');
  });

  it.each([
    { a: false },
    { a: 'ref' },
    { $all: true },
    { $count: ['a'] },
    { a: { $limit: 1 } },
    { a: { $recursive: 1 } },
    { a: EntityGraph.fetch(Invoice) },
    { a: EntityGraph.named('b') },
    { $subtypes: [EntityGraph.fetch(Invoice)] },
  ])('does not read back as another graph what it cannot express: %p', (spec) => {
    const text = EntityGraph.load(Invoice, spec).toString();
    expect(() => parse(text)).toThrow('Syntax error');
  });
});
