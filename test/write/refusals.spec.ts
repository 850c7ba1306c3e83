import {
  configureEntityGraphs,
  EntityGraph,
  InvalidGraphError,
  InvalidPayloadError,
  LimitExceededError,
} from 'nestjs-entity-graph';
import { definitionOf } from '../../libs/entity-graph/src/graph/graph-definition.js';
import { fetchGraph, id, optionalText, relation, schema, text, useWrites } from './support.js';

class Task {
  declare _title: string;
  get title() {
    return this._title;
  }
  set title(title: string) {
    if (title === 'forbidden') throw new RangeError('That title is forbidden.');
    this._title = title;
  }
}
const TaskSchema = schema(
  'Task',
  {
    id,
    title: { ...text, accessor: true },
    list: relation('m:1', () => List),
    labels: relation('m:n', () => Label, { inversedBy: 'tasks' }),
  },
  { class: Task },
);
const Label = schema('Label', { id, tasks: relation('m:n', () => Task, { mappedBy: 'labels' }) });
const List = schema('List', {
  id,
  name: text,
  phone: { ...optionalText, serializer: (phone: string) => `tel:${phone}` },
  settings: { type: 'json', nullable: true },
  tasks: relation('1:m', () => Task, { mappedBy: 'list', orphanRemoval: true }),
  labels: relation('m:n', () => Label),
});

const db = useWrites(
  [List, TaskSchema, Label],
  `insert into list (id, name) values (1, 'Home'); insert into label values (1), (2);
   insert into task (id, title, list_id) values (1, 'Cook', 1), (2, 'Wash', 1); insert into list_labels values (1, 1)`,
);
const lists = db.with(List, { name: true, settings: true, labels: true, tasks: { title: true, labels: true } });
const VALID = {
  name: 'Work',
  labels: [2],
  tasks: [
    { id: 1, title: 'Bake', labels: [1] },
    { title: 'New', labels: [2] },
  ],
};

describe('a graph that is no write graph', () => {
  const chosen = () => (EntityGraph as any).from({ ...definitionOf(lists.graph), choice: {} });
  it.each([
    ['load semantics', () => EntityGraph.load(List, ['name'] as any), /List has load semantics.*EntityGraph\.fetch/],
    [
      'a load fragment',
      () => fetchGraph(List, { tasks: EntityGraph.load(Task) }),
      /List at "tasks" has load semantics/,
    ],
    ['a union with a load graph', () => lists.graph.with(EntityGraph.load(List)), /load semantics/],
    ['$all', () => fetchGraph(List, { tasks: { $all: true } }), /has \$all/],
    ['$where', () => fetchGraph(List, { tasks: { $where: { id: 1 } } }), /has \$where/],
    ['$limit', () => fetchGraph(List, { tasks: { $limit: 1 } }), /has \$limit/],
    ['$offset', () => fetchGraph(List, { tasks: { $offset: 0 } }), /has \$offset/],
    ['a serializer', () => fetchGraph(List, ['phone']), /at "phone" lists a property with a serializer/],
    ["a client's choice", chosen, /a client chose this graph/],
    [
      "a fragment of a client's choice",
      () => fetchGraph(Task, {}).with({ list: chosen() }),
      /a client chose this graph/,
    ],
    ['another root', () => fetchGraph(Label, {}), /one of List is needed/],
  ])('is refused for %s before any statement', async (_, graph, message) => {
    const repository = db.fork().repo(List);
    const statements = await db.record(async () => {
      for (const write of [() => repository.createGraph({}, graph()), () => repository.mergeGraph(1, {}, graph())]) {
        await expect(write()).rejects.toThrow(InvalidGraphError);
        await expect(write()).rejects.toThrow(message);
      }
    });
    expect(statements).toEqual([]);
  });

  it('does not copy either, though a serializer is no obstacle there', async () => {
    const { em, repo } = db.fork();
    const list = em.getReference(List, 1);
    await expect(repo(List).copyGraph(list, EntityGraph.load(List))).rejects.toThrow(/cannot say what to copy/);
    expect({ ...(await repo(List).copyGraph(list, fetchGraph(List, ['phone']))) }).toEqual({ id: 1, phone: null });
    await expect(repo(List).copyGraph(em.getReference(List, 9), lists.graph)).rejects.toThrow(/List not found/);
  });
});

it("writes nothing that is false or taken out with without, and takes 'ref' for a link", async () => {
  const graph = fetchGraph(List, {
    name: false,
    labels: 'ref',
    tasks: { title: true, $orderBy: { id: 'desc' } },
  }).without('tasks.title');
  const data = { name: 'x', labels: [1, 2], tasks: [{ id: 1, title: 'x' }, { id: 2 }] };
  expect(await db.written(({ repo }) => repo(List).mergeGraph(1, data, graph))).toEqual({ 'list_labels 1,2': {} });
});

it.each([null, undefined, 'text', 1, [], new Date(0), Buffer.from('{}')])('refuses the payload %p', async (data) => {
  expect(await lists.refusesMerge(1, data)).toEqual({ '': 'must be an object.' });
  expect(await lists.refusesCreate(data)).toEqual({ '': 'must be an object.' });
});

it('says in its message what is wrong and where, but not with which value', async () => {
  const error = await lists.merge(1, { name: 1234, tasks: [{ title: null }] }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidPayloadError);
  expect(error).toMatchObject({
    code: 'INVALID_PAYLOAD',
    message:
      'EntityGraphRepository.mergeGraph: the payload is invalid. name must be text. tasks[0].title cannot be null.',
  });
});

describe('all or nothing', () => {
  it('leaves the entities as they were when the last value is refused', async () => {
    const { em, repo } = db.fork();
    const list = await repo(List).findOne(1, lists.graph);
    const before = await repo(List).views.of(list, lists.graph);
    const data = { ...VALID, tasks: [...VALID.tasks, { title: 'Last', labels: [9] }] };

    await expect(repo(List).mergeGraph(1, data, lists.graph)).rejects.toThrow(InvalidPayloadError);
    expect(await repo(List).views.of(list, lists.graph)).toEqual(before);
    expect(await db.record(() => em.flush())).toEqual([]);
  });

  it.each([
    [
      'an existing row',
      [
        { title: 'New', labels: [2] },
        { id: 1, title: 'forbidden' },
      ],
    ],
    ['a new row', [...VALID.tasks, { title: 'forbidden' }]],
  ])('undoes everything when a setter of %s throws', async (_, tasks) => {
    const changes = await db.written(async ({ em, repo }) => {
      await em.find(Label, {}, { populate: ['tasks'] });
      await expect(repo(List).mergeGraph(1, { ...VALID, tasks }, lists.graph)).rejects.toThrow(
        'That title is forbidden.',
      );
    });
    expect(changes).toEqual({});
  });

  it("keeps the caller's own unflushed changes", async () => {
    const changes = await db.written(async ({ em, repo }) => {
      (await em.findOne(Task, 2)).title = 'Dry';
      await expect(repo(List).mergeGraph(1, { name: null }, lists.graph)).rejects.toThrow(InvalidPayloadError);
      await repo(List).mergeGraph(1, { tasks: [{ id: 1, title: 'Bake' }, 2] }, lists.graph);
    });
    expect(changes).toEqual({ 'task 1': { title: 'Bake' }, 'task 2': { title: 'Dry' } });
  });

  it('applies the same payload when nothing is wrong with it', async () => {
    expect(await lists.merge(1, VALID)).toEqual({
      'list 1': { name: 'Work' },
      'list_labels 1,1': 'deleted',
      'list_labels 1,2': {},
      'task 1': { title: 'Bake' },
      'task 2': 'deleted',
      'task 100': { title: 'New', list_id: 1 },
      'task_labels 1,1': {},
      'task_labels 100,2': {},
    });
  });
});

describe('limits', () => {
  const nested = (depth: number, wrap = (inner: unknown): unknown => ({ inner })) =>
    Array.from({ length: depth }).reduce(wrap, 1);
  const limitOf = async (data: object) => {
    const error = await lists.merge(1, data).catch((thrown) => thrown);
    return error instanceof LimitExceededError ? error.limit : error;
  };
  afterEach(() => configureEntityGraphs(db.orm, { limits: { maxDepth: 32, maxObjects: 1_000_000 } }));

  it('refuses a payload that is too deep, before any statement and outside the graph too', async () => {
    expect(await limitOf({ other: nested(32) })).toEqual({});
    const statements = await db.record(async () => {
      expect(await limitOf({ other: nested(33) })).toBe('maxDepth');
      expect(await limitOf({ settings: nested(100_000, (inner) => [inner]) })).toBe('maxDepth');
    });
    expect(statements).toEqual([]);
  });

  it('refuses too many objects, bare keys included', async () => {
    configureEntityGraphs(db.orm, { limits: { maxObjects: 10 } });
    expect(await limitOf({ other: Array.from({ length: 9 }, () => ({})) })).toEqual({});
    expect(await limitOf({ other: Array.from({ length: 10 }, () => ({})) })).toBe('maxObjects');
    expect(await limitOf({ labels: Array.from({ length: 10 }, (_, index) => index) })).toBe('maxObjects');
  });

  it('refuses an object that unfolds without end or beyond count', async () => {
    const cyclic: any = { tasks: [{ title: 'x' }] };
    cyclic.tasks[0].list = cyclic;
    expect(await lists.refusesMerge(1, cyclic)).toEqual({ 'tasks[0].list': 'contains itself.' });
    configureEntityGraphs(db.orm, { limits: { maxObjects: 1000 } });
    expect(await limitOf({ settings: nested(30, (inner) => ({ left: inner, right: inner })) })).toBe('maxObjects');
  });
});
