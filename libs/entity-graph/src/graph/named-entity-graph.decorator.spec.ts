import { EntityGraph } from './entity-graph.js';
import { declaredGraphs, NamedEntityGraph } from './named-entity-graph.decorator.js';

const describeGraphs = (entity) =>
  declaredGraphs(entity).map(({ name, graph }) => [
    name,
    graph.entity,
    graph.node.semantics,
    String(EntityGraph.from(graph)),
  ]);

describe('@NamedEntityGraph', () => {
  @NamedEntityGraph({ customer: true })
  @NamedEntityGraph('Invoice.detail', ['lines.track'])
  @NamedEntityGraph('Invoice.plain')
  class Invoice {}

  it('declares load graphs in the order in which they are written', () => {
    expect(describeGraphs(Invoice)).toEqual([
      [undefined, Invoice, 'load', 'customer'],
      ['Invoice.detail', Invoice, 'load', 'lines(track)'],
      ['Invoice.plain', Invoice, 'load', ''],
    ]);
  });

  it('keeps the graphs of a class and its subclass apart, and takes a graph for a spec', () => {
    @NamedEntityGraph('Credit.total', EntityGraph.fetch(Invoice, ['total']))
    class Credit extends Invoice {}
    expect(describeGraphs(Credit)).toEqual([['Credit.total', Invoice, 'fetch', 'total']]);
    expect(describeGraphs(class extends Invoice {})).toEqual([]);
    expect(declaredGraphs(Invoice)).toHaveLength(3);
  });

  it.each([
    ['', {}, '@NamedEntityGraph on Track: the name must not be empty'],
    ['a', EntityGraph.NOOP, '@NamedEntityGraph on Track: the graph must be a spec, or made by'],
    ['a', EntityGraph.named('b'), '@NamedEntityGraph on Track: the graph must be a spec, or made by'],
    ['a', { album: 1 }, 'Graph of Track: "album" must be true'],
    ['a', null, 'Graph of Track: the spec must be'],
  ])('refuses %p with %p', (name, spec, message) => {
    expect(() => NamedEntityGraph(name, spec)(class Track {})).toThrow(message);
  });
});
