import { defineEntity, p, wrap } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';

const id = () => p.integer().primary();

describe.each([
  [
    'single-table',
    { discriminatorColumn: 'kind' },
    `
    insert into project (id, name, doc_id, employee_id, kind, approver_id) values
      (1, 'Small', 1, 1, 'project', null), (2, 'Large', 2, 1, 'large_project', 2)`,
  ],
  [
    'table-per-type',
    { inheritance: 'tpt' },
    `
    insert into project (id, name, doc_id, employee_id) values (1, 'Small', 1, 1), (2, 'Large', 2, 1);
    insert into large_project (id, approver_id) values (2, 2)`,
  ],
])('the reference model with %s inheritance', (_, inheritance, projects) => {
  const Approval = defineEntity({ name: 'Approval', properties: { id: id(), note: p.string() } });
  const Remark = defineEntity({ name: 'Remark', properties: { id: id(), doc: () => p.manyToOne(Requirements) } });
  const Requirements = defineEntity({
    name: 'Requirements',
    properties: { id: id(), description: p.string(), approval: () => p.manyToOne(Approval).nullable() },
  });
  const Project = defineEntity({
    name: 'Project',
    ...(inheritance as object),
    properties: {
      id: id(),
      name: p.string(),
      doc: () => p.manyToOne(Requirements).eager(),
      employee: () => p.manyToOne(Employee),
    },
  });
  const LargeProject = defineEntity({
    name: 'LargeProject',
    extends: Project,
    properties: { approver: () => p.manyToOne(Employee).nullable() },
  });
  const Employee = defineEntity({
    name: 'Employee',
    properties: {
      id: id(),
      name: p.string(),
      employeeNumber: p.string(),
      boss: () => p.manyToOne(Employee).nullable(),
      projects: () => p.oneToMany(Project).mappedBy('employee'),
    },
  });
  const Office = defineEntity({
    name: 'Office',
    properties: {
      id: id(),
      parent: () => p.manyToOne(Office).nullable().eager(),
      staff: () => p.manyToMany(Employee).eager(),
    },
  });
  const Note = defineEntity({
    name: 'Note',
    properties: { id: id(), subject: () => p.manyToOne([Approval, Project] as any) },
  });
  const db = useGraphOrm(
    { entities: [Approval, Remark, Requirements, Project, LargeProject, Employee, Office, Note] },
    `insert into approval values (1, 'fine');
     insert into requirements (id, description, approval_id) values (1, 'Little', 1), (2, 'Much', null);
     insert into employee (id, name, employee_number, boss_id) values (3, 'Cy', 'E3', null), (2, 'Bob', 'E2', 3), (1, 'Ann', 'E1', 2);
     insert into office (id, parent_id) values (3, null), (2, 3), (1, 2);
     insert into office_staff values (1, 1);
     insert into note (id, subject_type, subject_id) values (1, 'approval', 1), (2, 'project', 2), (3, 'project', 1);
     ${projects}`,
  );

  /** The view by both paths, which must agree, and the statements of each. */
  async function read(entity, key, graph) {
    const { repo } = db.fork();
    let view, loaded;
    const viewStatements = await db.record(async () => (view = await repo(entity).views.findOne(key, graph)));
    const statements = await db.record(async () => (loaded = await repo(entity).findOne(key, graph)));
    expect(await db.record(async () => expect(await repo(entity).views.of(loaded, graph)).toStrictEqual(view))).toEqual(
      [],
    );
    return {
      view,
      loaded,
      sql: [...viewStatements, ...statements].join('\n'),
      counts: [viewStatements.length, statements.length],
    };
  }

  const wholeProjects = [
    { _type: 'Project', id: 1, name: 'Small', doc: { id: 1, description: 'Little' } },
    { _type: 'LargeProject', id: 2, name: 'Large', doc: { id: 2, description: 'Much' } },
  ];

  it('fetches the key and what the mapping loads of each project', async () => {
    const { view, loaded, counts } = await read(Employee, 1, EntityGraph.fetch(Employee, { projects: true }));
    expect(view).toStrictEqual({ id: 1, projects: wholeProjects });
    expect(loaded.name).toBeUndefined();
    expect(wrap(loaded.projects[1].approver).isInitialized()).toBe(false);
    expect(wrap(loaded.projects[0].doc.approval).isInitialized()).toBe(false);
    expect(counts).toEqual([2, 2]);
  });

  it('loads the columns too', async () => {
    const { view } = await read(Employee, 1, EntityGraph.load(Employee, { projects: true }));
    expect(view).toStrictEqual({ id: 1, name: 'Ann', employeeNumber: 'E1', projects: wholeProjects });
  });

  it('does not read the table of an eager relation that is left out, at any depth', async () => {
    expect((await read(Employee, 1, EntityGraph.fetch(Employee, ['projects.name']))).sql).not.toContain('requirements');
    expect((await read(Project, 1, EntityGraph.load(Project, { doc: false }))).sql).not.toContain('requirements');
    const { sql, loaded } = await read(Office, 1, EntityGraph.fetch(Office, { parent: {} }));
    expect(sql).not.toContain('staff');
    expect(loaded.staff.isInitialized()).toBe(false);
  });

  it('follows a cycle of eager relations once, and as MikroORM does under a scoped graph', async () => {
    const { view } = await read(Office, 1, EntityGraph.load(Office, { staff: false }));
    expect(view).toStrictEqual({ id: 1, parent: { id: 2, staff: [] } });
    const scoped = await EntityGraph.fetch(Office).execute(() => db.fork().repo(Office).findOne(1));
    const plain = await db.fork().em.findOne(Office, 1);
    expect(wrap(scoped.parent.parent).isInitialized()).toBe(wrap(plain.parent.parent).isInitialized());
  });

  it('adds a subtype graph for instances of that type, in the same statement', async () => {
    const large = EntityGraph.fetch(LargeProject, { approver: { name: true } });
    const { view, counts } = await read(
      Employee,
      1,
      EntityGraph.fetch(Employee, { projects: { name: true, $subtypes: [large] } }),
    );
    expect(view.projects).toStrictEqual([
      { _type: 'Project', id: 1, name: 'Small' },
      { _type: 'LargeProject', id: 2, name: 'Large', approver: { id: 2, name: 'Bob' } },
    ]);
    expect(counts).toEqual([2, 2]);
  });

  it('follows a polymorphic relation to each of its targets', async () => {
    const graph = EntityGraph.parse(Note, 'subject:Approval(note), subject:LargeProject(approver.name)', 'fetch');
    const subjects = await Promise.all(
      [1, 2, 3].map(async (key) => (await db.fork().repo(Note).views.findOne(key, graph)).subject),
    );
    expect(subjects).toStrictEqual([
      { _type: 'Approval', id: 1, note: 'fine' },
      { _type: 'LargeProject', id: 2, approver: { id: 2, name: 'Bob' } },
      { _type: 'Project', id: 1 },
    ]);
    expect((await read(Note, 2, graph)).loaded.subject).toBeInstanceOf(LargeProject.class);
  });

  it('turns a reference to the base class into an instance of its own', async () => {
    const { em, repo } = db.fork();
    const reference = em.getReference(Project, 2);
    await repo(Project).loadGraph(reference, EntityGraph.fetch(Project, ['name']));
    expect(reference).toBeInstanceOf(LargeProject.class);
    expect(await em.findOne(LargeProject, 2)).toBe(reference);
    expect(await db.record(() => em.flush())).toEqual([]);
  });

  it("serves a subclass's repository with a graph of its base", async () => {
    const views = await db
      .fork()
      .repo(LargeProject)
      .views.findAll(EntityGraph.fetch(Project, ['name']));
    expect(views).toStrictEqual([{ _type: 'LargeProject', id: 2, name: 'Large' }]);
  });

  it('expands a path that returns to its root', async () => {
    const { view } = await read(Employee, 1, EntityGraph.fetch(Employee, ['projects.employee.boss.name']));
    expect(view.projects[0].employee).toStrictEqual({ id: 1, boss: { id: 2, name: 'Bob' } });
  });

  it.each([
    [1, { id: 2, name: 'Bob' }],
    [2, { id: 2, name: 'Bob', boss: { id: 3, name: 'Cy' } }],
    [30, { id: 2, name: 'Bob', boss: { id: 3, name: 'Cy', boss: null } }],
  ])('repeats the enclosing graph to %i levels', async ($recursive, boss) => {
    const { view } = await read(Employee, 1, EntityGraph.fetch(Employee, { name: true, boss: { $recursive } }));
    expect(view).toStrictEqual({ id: 1, name: 'Ann', boss });
  });

  it('goes on by further statements where one would have too many joins', async () => {
    await db.sql('update employee set boss_id = 1 where id = 3');
    const { view, counts } = await read(Employee, 1, EntityGraph.fetch(Employee, { boss: { $recursive: 30 } }));
    const chain = (employee) => (employee ? [employee.id, ...chain(employee.boss)] : []);
    expect(chain(view)).toEqual(Array.from({ length: 31 }, (_, index) => (index % 3) + 1));
    expect(counts[0]).toBe(2);
  });

  it('lets each side of a union, and a fragment, keep its semantics', async () => {
    const docKey = EntityGraph.fetch(Project, { doc: {} });
    const doc = async (graph) => (await read(Project, 1, graph)).view.doc;
    expect(await doc(EntityGraph.load(Project).with(docKey))).toStrictEqual({ id: 1, description: 'Little' });
    expect(await doc(EntityGraph.load(Project, { doc: EntityGraph.fetch(Requirements) }))).toStrictEqual({ id: 1 });
    expect(await doc(EntityGraph.load(Project).without('doc.description', 'employee.name'))).toStrictEqual({ id: 1 });
  });
});
