import { useEntities, largeModel } from './large-model.js';
import { fixtureNames, UserProject } from './user-project.js';

// One file, because building the package and loading MikroORM's types is most of the cost.
let project: UserProject;
beforeAll(() => {
  project = new UserProject();
}, 180_000);
afterAll(() => project.close());

const IMPORTS = `
  import { EntityGraph, NamedEntityGraph } from 'nestjs-entity-graph';
  import { Genre, Invoice, type InvoiceRepository, Track } from './decorated-model.js';
  declare const invoices: InvoiceRepository;
`;
const load = (spec: string) => `EntityGraph.load(Invoice, ${spec})`;

describe('a project that emits declarations', () => {
  it.each(fixtureNames)('compiles %s', (name) => {
    expect(project.errorsIn(name)).toEqual([]);
  });

  it('spells out inferred types by the exported names', () => {
    const declarations = project.declarationsOf('exports.ts');
    expect(declarations).toContain('export declare const Plain: EntityGraph<Invoice, [], "load">;');
    expect(declarations).toContain('import("nestjs-entity-graph").LoadedEntity<Invoice, ');
    expect(declarations).not.toContain('/dist/');
  });
});

describe('a wrong graph', () => {
  it.each([
    [load('{ total: true, custmer: true }'), 'custmer', `Did you mean to write 'customer'?`],
    [load('{ lines: { trak: true } }'), 'trak', `Did you mean to write 'track'?`],
    [
      load('{ lines: { invoice: EntityGraph.load(Invoice), track: { genre: { id: true, lable: true } } } }'),
      'lable',
      `'lable' does not exist in type 'ToOneSpec<Genre, Track>'. Did you mean to write 'label'?`,
    ],
    [load(`['customer', 'lines.trak']`), `'lines.trak'`, `Did you mean '"lines.track"'?`],
    [load('{ lines: { $limt: 1 } }'), '$limt', `Did you mean to write '$limit'?`],
    [load('{ lines: { $where: { id: 1, quantty: 1 } } }'), 'quantty', `Did you mean to write 'quantity'?`],
    [load('{ customer: { $where: {} } }'), '$where', `'$where' does not exist in type 'ToOneSpec<Customer, Invoice>'`],
    [load('{ billingCity: { name: true } }'), 'billingCity', `is not assignable to type 'boolean | undefined'`],
    [
      load('{ customer: EntityGraph.load(Track) }'),
      'customer',
      `'EntityGraph<Track, [], "load">' is not assignable to type 'GraphOf<Customer>'`,
    ],
    [
      load('{ $subtypes: [EntityGraph.load(Genre)] }'),
      '{ $subtypes: [EntityGraph.load(Genre)] }',
      '$subtypes has a graph of an entity that is not a subtype',
    ],
    [
      `const spec = { lines: { id: true, trak: true } } as const; ${load('spec')}`,
      'spec',
      'there is no attribute lines.trak',
    ],
    [`${load('[]')}.with({ lines: { trak: true } })`, 'trak', `Did you mean to write 'track'?`],
    [`${load('[]')}.without('lines.trak')`, `'lines.trak'`, '"lines.track"'],
    [
      `@NamedEntityGraph('Style', { lable: true }) class Style extends Genre {}`,
      'lable',
      `Did you mean to write 'label'?`,
    ],
    [
      'invoices.find({}, EntityGraph.load(Track))',
      'EntityGraph.load(Track)',
      `'EntityGraph<Track, [], "load">' is not assignable to parameter of type 'GraphArgument<Invoice>'`,
    ],
  ])('%s is underlined at %s', (code, at, text) => {
    expect(project.check(IMPORTS + code)).toEqual([{ at, message: expect.stringContaining(text) }]);
  });
});

describe('an editor', () => {
  const levelKeys = ['$all', '$count', '$subtypes'];
  const invoice = ['billingCity', 'customer', 'id', 'lines', 'total'];
  const line = ['id', 'invoice', 'quantity', 'track'];
  const track = ['genre', 'id', 'lyrics', 'name'];

  it.each([
    [load('{ ¦ }'), [...levelKeys, ...invoice]],
    [load('{ total: true, lines: { ¦ } }'), [...levelKeys, '$limit', '$offset', '$orderBy', '$where', ...line]],
    [load('{ lines: { track: { na¦ } } }'), [...levelKeys, ...track]],
    [load('{ lines: { $orderBy: { ¦ } } }'), line],
    [load(`{ $count: ['¦'] }`), ['lines']],
    [load(`{ customer: '¦' }`), ['ref']],
    [load(`['¦']`), invoice],
    [load(`['lines.¦']`), line.map((name) => `lines.${name}`)],
    [load(`['lines.track.ge¦']`), track.map((name) => `lines.track.${name}`)],
    [`${load('[]')}.with({ lines: { track: { ¦ } } })`, [...levelKeys, ...track]],
    [`${load('[]')}.without('lines.¦')`, line.map((name) => `lines.${name}`)],
    [`@NamedEntityGraph('Style', { ¦ }) class Style extends Genre {}`, [...levelKeys, 'id', 'label']],
    [`(await invoices.views.findOneOrFail(1, EntityGraph.fetch(Invoice, ['total']))).¦`, ['id', 'total']],
  ])('completes %s', (code, names) => {
    expect(project.complete(IMPORTS + code)).toEqual(names.toSorted());
  });
});

describe('thirty entities on cycles', () => {
  const cost = (use: (entity: string) => string) => project.instantiations(largeModel() + useEntities(use));
  const graph = (entity: string) =>
    `EntityGraph.load(${entity}, { next: { previous: { far: true } }, near: { plain: true } })`;
  const read = '[0]!.next.$.previous.$[0]!.far?.$.name';

  it(`cost a small multiple of the instantiations of MikroORM's own hints`, () => {
    const hints = cost(() => `(await repository.findAll({ populate: ['next.previous.far', 'near.plain'] }))${read}`);
    expect(cost(graph)).toBeLessThan(hints / 2);
    expect(cost((entity) => `(await repository.findAll(${graph(entity)}))${read}`)).toBeLessThan(hints * 2);
    expect(
      cost((entity) => `(await repository.views.findAll(${graph(entity)}))[0]!.next.previous[0]!.far?.name`),
    ).toBeLessThan(hints * 4);
  }, 180_000);

  it('take a graph as deep as the default limit, and a long chain of unions', () => {
    const path = Array(32).fill('next');
    const spec = path.reduce((below) => `{ next: ${below} }`, 'true');
    const unions = Array.from({ length: 10 }, (_, column) => `.with(['c0_${column}']).without('name')`).join('');
    const code = `
      declare const repository: EntityGraphRepository<E0>;
      const names: (string | undefined)[] = [
        (await repository.findOneOrFail(1, EntityGraph.load(E0, ${spec}))).${path.join('.$.')}.$.name,
        (await repository.views.findOneOrFail(1, EntityGraph.fetch(E0, ['${path.join('.')}']))).${path.join('.')}.name,
        (await repository.views.findOneOrFail(1, EntityGraph.load(E0, { self: { $recursive: 32 } })))${'.self?'.repeat(32)}.name,
        (await repository.views.findOneOrFail(1, EntityGraph.fetch(E0)${unions})).c0_9,
      ];`;
    expect(project.check(largeModel() + code)).toEqual([]);
  });
});
