import { setImmediate } from 'node:timers/promises';
import { inspect } from 'node:util';
import { defineEntity, EntitySchema, p } from '@mikro-orm/core';
import { EntityGraph } from './entity-graph.js';
import { InvalidGraphError } from './errors.js';
import { definitionOf } from './graph-definition.js';
import { scopedGraphs } from './graph-scope.js';

class Invoice {}
class Owner {}
class Company extends Owner {}
const { load, fetch, parse, named, NOOP } = EntityGraph;

describe('a graph', () => {
  it('is frozen, and keeps nothing that the caller can change', () => {
    const spec = {
      lines: { $where: { id: { $in: [1] }, at: new Date(0) }, $orderBy: [{ id: 'asc' }] },
      $count: ['lines'],
    };
    const graph = load(Invoice, spec);
    const before = graph.toString();
    spec.lines.$where.id.$in.push(2);
    spec.lines.$where.at.setTime(1);
    spec.lines.$orderBy[0].id = 'desc';
    spec.$count.pop();
    expect(graph.toString()).toBe(before);
    expect(Object.isFrozen(graph)).toBe(true);
  });

  it('shows its root and semantics when it is logged', () => {
    expect(inspect(fetch(Invoice, ['lines.track']))).toBe('EntityGraph.fetch(Invoice: lines(track))');
    expect(inspect(named('Invoice.detail'))).toBe('EntityGraph($named="Invoice.detail")');
    expect(inspect(NOOP)).toBe('EntityGraph.NOOP');
  });

  it.each([undefined, null, 'Invoice', {}])('refuses %p as its root', (root) => {
    for (const make of [load, fetch, (entity) => parse(entity, '')]) {
      expect(() => make(root)).toThrow(/must be an entity class or schema/);
    }
  });

  it('refuses unknown semantics', () => {
    expect(() => parse(Invoice, '', 'eager')).toThrow(`must be 'load' or 'fetch', not 'eager'`);
    expect(() => named('Invoice', 'eager')).toThrow(InvalidGraphError);
  });
});

describe('equals', () => {
  it('ignores order and the form of the spec', () => {
    const graph = load(Invoice, { customer: true, lines: { track: true, quantity: true } });
    expect(graph.equals(load(Invoice, ['lines.quantity', 'customer', 'lines.track', 'lines']))).toBe(true);
    expect(graph.equals(parse(Invoice, 'lines(quantity, track), customer'))).toBe(true);
    expect(load(Invoice, { $count: ['a', 'b'] }).equals(load(Invoice, { $count: ['b', 'a', 'b'] }))).toBe(true);
    expect(
      load(Invoice, { a: { $where: { x: 1, y: 2 } } }).equals(load(Invoice, { a: { $where: { y: 2, x: 1 } } })),
    ).toBe(true);
  });

  it('tells apart graphs that differ in any one thing', () => {
    const make = () => [
      NOOP,
      named('a'),
      named('b'),
      named('a', 'fetch'),
      load(Invoice),
      load(Owner),
      load(Company),
      fetch(Invoice),
      fetch(Invoice, ['a.b']),
      fetch(Invoice, ['a', 'a.b']),
      ...[true, false, 'ref', { b: true }, fetch(Owner, ['b']), named('a')].map((a) => load(Invoice, { a })),
      ...[{ $all: true }, { $count: ['a'] }, { $subtypes: [load(Company)] }].map((spec) => load(Owner, spec)),
      ...[
        { $recursive: 1 },
        { $recursive: 2 },
        { $limit: 0 },
        { $offset: 0 },
        { $where: { x: 1 } },
        { $where: { x: '1' } },
        { $orderBy: { x: 'asc', y: 'asc' } },
        { $orderBy: { y: 'asc', x: 'asc' } },
      ].map((a) => load(Invoice, { a })),
    ];
    const twins = make();
    make().forEach((graph, index) => {
      expect(twins.flatMap((twin, other) => (graph.equals(twin) ? [other] : []))).toEqual([index]);
    });
  });

  it('knows a schema by its class, and tells schemas without one apart', () => {
    class Book {}
    const schema = (name) => new EntitySchema({ name, properties: {} });
    const shelf = schema('Shelf');
    expect(load(new EntitySchema({ class: Book, properties: {} })).equals(load(Book))).toBe(true);
    expect(load(shelf).equals(load(shelf))).toBe(true);
    expect(load(shelf).equals(load(schema('Box')))).toBe(false);
    expect(() => load(shelf).with(load(schema('Box')))).toThrow(
      'A graph of Shelf cannot be joined with a graph of Box',
    );
  });

  it('takes NOOP, null and undefined for the same, and nothing else', () => {
    expect([NOOP, null, undefined, {}, ''].map((other) => NOOP.equals(other))).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
    expect(load(Invoice).equals(undefined)).toBe(false);
  });
});

describe('with', () => {
  it('takes a graph of a base, also where only the schemas extend each other', () => {
    const Animal = defineEntity({ name: 'Animal', properties: { id: p.integer().primary() } });
    const Dog = new EntitySchema({ name: 'Dog', extends: Animal, properties: {} });
    expect(
      load(Company)
        .with(load(Owner, ['name']))
        .equals(load(Company, ['name'])),
    ).toBe(true);
    expect(
      load(Dog)
        .with(load(Animal, ['id']))
        .equals(load(Dog, ['id'])),
    ).toBe(true);
  });

  it.each([Invoice, Company])('refuses a graph of %p', (other) => {
    expect(() => load(Owner).with(load(other))).toThrow(
      `A graph of Owner cannot be joined with a graph of ${other.name}`,
    );
  });
});

describe('attributeNodes', () => {
  const leaf = (name) => ({ name, subgraphs: [] });

  it('lists the attributes, each with its subgraphs by type', () => {
    expect(parse(Invoice, 'total, owner(name), owner:Company(ceo)').attributeNodes).toEqual([
      leaf('total'),
      {
        name: 'owner',
        subgraphs: [
          { type: undefined, attributeNodes: [leaf('name')] },
          { type: 'Company', attributeNodes: [leaf('ceo')] },
        ],
      },
    ]);
  });

  it('leaves out what is only omitted', () => {
    expect(load(Invoice, { a: 'ref', b: false }).without('c.d').attributeNodes).toEqual([leaf('a')]);
  });

  it('has the subtypes of the root beside it', () => {
    const graph = load(Owner, { $subtypes: [load(Company, ['ceo'])] });
    expect(graph.attributeNodes).toEqual([]);
    expect(graph.subtypeGraphs).toEqual([{ type: 'Company', attributeNodes: [leaf('ceo')] }]);
  });
});

describe('named', () => {
  it.each([
    ['attributeNodes', (graph) => graph.attributeNodes],
    ['with', (graph) => graph.with(['a'])],
    ['without', (graph) => graph.without('a')],
    ['a union', (graph) => load(Invoice).with(graph)],
  ])('points to getEntityGraph for %s', (_, use) => {
    expect(() => use(named('Invoice.detail'))).toThrow('call repository.getEntityGraph("Invoice.detail")');
  });

  it.each(['', undefined, 1])('refuses the name %p', (name) => {
    expect(() => named(name)).toThrow(InvalidGraphError);
  });
});

describe('NOOP', () => {
  it('is no graph, unlike an empty one', () => {
    expect(definitionOf(NOOP)).toBeUndefined();
    expect(definitionOf(load(Invoice))).toBeDefined();
    expect([NOOP.toString(), NOOP.attributeNodes, NOOP.subtypeGraphs]).toEqual(['', [], []]);
  });

  it('changes nothing in a union, and neither do null and undefined', () => {
    const graph = load(Invoice, ['a']);
    for (const nothing of [NOOP, null, undefined]) expect(graph.with(nothing)).toBe(graph);
    expect(NOOP.with(graph)).toBe(graph);
  });

  it('has no root for a spec', () => {
    expect(() => NOOP.with(['a'])).toThrow('EntityGraph.NOOP has no root entity');
    expect(() => NOOP.without('a')).toThrow('EntityGraph.NOOP has no root entity');
  });
});

describe('execute', () => {
  const inScope = () => scopedGraphs().map(({ graph }) => graph.entity);

  it('passes the graph and returns the result, innermost scope first', () => {
    const graph = load(Invoice);
    expect(graph.execute((given) => given)).toBe(graph);
    expect(graph.execute(() => load(Owner).execute(inScope))).toEqual([Owner, Invoice]);
    expect(graph.execute(() => NOOP.execute(inScope))).toEqual([Invoice]);
  });

  it('keeps concurrent scopes apart across awaits', async () => {
    const later = () => setImmediate().then(inScope);
    const scopes = await Promise.all([load(Invoice).execute(later), load(Owner).execute(later), later()]);
    expect(scopes).toEqual([[Invoice], [Owner], []]);
  });

  it('ends the scope when the work throws', () => {
    expect(() => load(Invoice).execute(() => JSON.parse('{'))).toThrow(/JSON/);
    expect(inScope()).toEqual([]);
  });
});
