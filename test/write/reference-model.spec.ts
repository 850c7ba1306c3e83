import { Collection, type Rel, wrap } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, OneToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { fetchGraph, useWrites } from './support.js';

@Entity()
class Approval {
  @PrimaryKey() id!: number;
}

@Entity()
class Requirements {
  @PrimaryKey() id!: number;
  @Property() description!: string;
  @OneToOne(() => Approval, { nullable: true }) approval?: Approval;
}

@Entity({ discriminatorColumn: 'kind' })
class Project {
  @PrimaryKey() id!: number;
  @Property() name!: string;
  @OneToOne(() => Requirements, { eager: true, nullable: true }) doc?: Requirements;
}

@Entity()
class Employee {
  @PrimaryKey() id!: number;
  @Property() name!: string;
  @Property() employeeNumber!: string;
  @OneToMany(() => Dependant, 'employee') dependants = new Collection<Dependant>(this);
  @ManyToMany(() => Project) projects = new Collection<Project>(this);
  @OneToMany(() => PhoneNumber, 'employee') phoneNumbers = new Collection<PhoneNumber>(this);
}

@Entity()
class LargeProject extends Project {
  @ManyToOne(() => Employee, { nullable: true }) approver?: Employee;
}

@Entity()
class Dependant {
  @PrimaryKey() id!: number;
  @Property() name!: string;
  @ManyToOne(() => Employee) employee!: Rel<Employee>;
}

@Entity()
class PhoneNumber {
  @PrimaryKey() number!: string;
  @Property() type!: string;
  @ManyToOne(() => Employee, { nullable: true }) employee?: Rel<Employee>;
}

const db = useWrites(
  [Approval, Requirements, Project, LargeProject, Employee, Dependant, PhoneNumber],
  `insert into approval values (1), (2);
   insert into requirements (id, description, approval_id) values (1, 'first', 1), (2, 'second', null), (3, 'spare', null);
   insert into employee (id, name, employee_number) values (1, 'Ann', 'E-1'), (2, 'Bob', 'E-2');
   insert into project (id, kind, name, doc_id, approver_id)
     values (1, 'project', 'Small', 1, null), (2, 'large_project', 'Large', 2, 2), (3, 'project', 'Other', null, null);
   insert into employee_projects values (1, 1), (1, 2), (2, 3);
   insert into dependant (id, name, employee_id) values (1, 'Kid', 1);
   insert into phone_number (number, type, employee_id) values ('111', 'home', 1), ('222', 'work', 1), ('333', 'work', null)`,
  {},
);
const SPEC = { name: true, projects: { doc: true }, phoneNumbers: true };
const graph = fetchGraph(Employee, SPEC);
const keysOf = (instance: object) => Object.keys(instance).sort();

it('merges the name, both memberships and the doc links of a detached employee, and no other cell', async () => {
  const { em } = db.fork();
  const employee = await em.findOneOrFail(Employee, 1, { populate: ['*'] });
  const [other, spare, phone] = [
    await em.findOne(Project, 3),
    await em.findOne(Requirements, 3),
    await em.findOne(PhoneNumber, '333'),
  ];
  const [small, large] = employee.projects.getItems().toSorted((a: Project, b: Project) => a.id - b.id);
  em.clear();

  Object.assign(employee, { name: 'Anna', employeeNumber: 'changed' });
  employee.dependants[0].name = 'changed';
  employee.projects.set([large, other]);
  employee.phoneNumbers.set([employee.phoneNumbers.find(({ number }: PhoneNumber) => number === '111'), phone]);
  Object.assign(large, { name: 'changed', doc: spare, approver: employee });
  small.name = other.name = spare.description = phone.type = 'changed';

  expect(await db.with(Employee, SPEC).mergeDetached(employee)).toEqual({
    'employee 1': { name: 'Anna' },
    'employee_projects 1,1': 'deleted',
    'employee_projects 1,3': {},
    'project 2': { doc_id: 3 },
    'phone_number 222': { employee_id: null },
    'phone_number 333': { employee_id: 1 },
  });
});

it('copies the name, projects with a doc of only its key, and phone numbers of only theirs', async () => {
  const { em, repo } = db.fork();
  const employee = await em.findOneOrFail(Employee, 1);
  let copy: any;
  expect(await db.written(async () => (copy = await repo(Employee).copyGraph(employee, graph)))).toEqual({});

  expect(copy).toBeInstanceOf(Employee);
  expect(keysOf(copy)).toEqual(['id', 'name', 'phoneNumbers', 'projects']);
  expect(copy.projects.getItems().map((project: object) => project.constructor)).toEqual([Project, LargeProject]);
  expect(copy.projects.getItems().map(keysOf)).toEqual([
    ['doc', 'id'],
    ['doc', 'id'],
  ]);
  expect(copy.projects.getItems().map(({ doc }: Project) => ({ ...doc }))).toEqual([{ id: 1 }, { id: 2 }]);
  expect(copy.phoneNumbers.getItems().map((phone: object) => ({ ...phone }))).toEqual([
    { number: '111' },
    { number: '222' },
  ]);
  expect(wrap(copy, true).isManaged()).toBe(false);
  expect(JSON.parse(JSON.stringify(copy))).toEqual({
    id: 1,
    name: 'Ann',
    projects: [
      { id: 1, doc: { id: 1 } },
      { id: 2, doc: { id: 2 } },
    ],
    phoneNumbers: [{ number: '111' }, { number: '222' }],
  });
  expect(await db.record(() => em.flush())).toEqual([]);
});

it('merges a copy back', async () => {
  const { em, repo } = db.fork();
  const copy = await repo(Employee).copyGraph(em.getReference(Employee, 1), graph);
  expect(await db.with(Employee, SPEC).mergeDetached(copy)).toEqual({});

  copy.name = 'Anna';
  copy.projects.remove(copy.projects[0]);
  copy.phoneNumbers.remove(copy.phoneNumbers[1]);
  expect(await db.with(Employee, SPEC).mergeDetached(copy)).toEqual({
    'employee 1': { name: 'Anna' },
    'employee_projects 1,1': 'deleted',
    'phone_number 222': { employee_id: null },
  });
});

it('takes what a detached entity never loaded for absent', async () => {
  const employees = db.with(Employee, SPEC);
  expect(
    await employees.mergeDetached(await db.fork().em.findOne(Employee, 1, { fields: ['employeeNumber'] })),
  ).toEqual({});
  expect(await employees.mergeDetached(db.fork().em.getReference(Employee, 1))).toEqual({});
  expect(await employees.mergeDetached(Object.assign(new Employee(), { id: 1, name: 'Anna' }))).toEqual({
    'employee 1': { name: 'Anna' },
  });
});

it('removes from a collection that was loaded in part only what was taken out of it', async () => {
  const options = { populate: ['phoneNumbers'], populateWhere: { phoneNumbers: { type: 'home' } } };
  const employee = await db.fork().em.findOne(Employee, 1, options);
  expect(employee.phoneNumbers).toHaveLength(1);
  expect(await db.with(Employee, SPEC).mergeDetached(employee)).toEqual({});

  employee.phoneNumbers.removeAll();
  expect(await db.with(Employee, SPEC).mergeDetached(employee)).toEqual({ 'phone_number 111': { employee_id: null } });
});

it('lets a detached entity create rows, and take a child from another parent', async () => {
  const { em } = db.fork();
  const bob = await em.findOne(Employee, 2, { populate: ['dependants', 'phoneNumbers'] });
  bob.dependants.add(await em.findOne(Dependant, 1), Object.assign(new Dependant(), { name: 'Baby' }));
  bob.phoneNumbers.add(Object.assign(new PhoneNumber(), { number: '444', type: 'cell' }));
  em.clear();

  expect(
    await db.with(Employee, { dependants: { name: true }, phoneNumbers: { type: true } }).mergeDetached(bob),
  ).toEqual({
    'dependant 1': { employee_id: 2 },
    'dependant 100': { name: 'Baby', employee_id: 2 },
    'phone_number 444': { type: 'cell', employee_id: 2 },
  });
});

it('creates a new entity once, however often a detached graph reaches it', async () => {
  const bob = await db.fork().em.findOne(Employee, 2, { populate: ['projects'] });
  const approver = Object.assign(new Employee(), { name: 'Cy', employeeNumber: 'E-3' });
  for (const name of ['A', 'B']) bob.projects.add(Object.assign(new LargeProject(), { name, approver }));
  const large = fetchGraph(LargeProject, { approver: { name: true, employeeNumber: true } });

  expect(await db.with(Employee, { projects: { name: true, $subtypes: [large] } }).mergeDetached(bob)).toEqual({
    'employee 100': { name: 'Cy', employee_number: 'E-3' },
    'project 100': { kind: 'large_project', name: 'A', approver_id: 100 },
    'project 101': { kind: 'large_project', name: 'B', approver_id: 100 },
    'employee_projects 2,100': {},
    'employee_projects 2,101': {},
  });
});

it('does not create what a detached graph only links, or bring back a row that is gone', async () => {
  const ann = await db.fork().em.findOne(Employee, 1, { populate: ['dependants', 'phoneNumbers'] });
  ann.phoneNumbers.add(Object.assign(new PhoneNumber(), { number: '444', type: 'cell' }));
  await db.sql('delete from dependant');
  const both = fetchGraph(Employee, { dependants: { name: true }, phoneNumbers: true });

  expect(await db.refused(({ repo }) => repo(Employee).mergeGraph(ann, both))).toEqual({
    'dependants[0]': 'is no Dependant that can be linked here.',
    'phoneNumbers[2]': 'is no PhoneNumber that can be linked here.',
  });
});

it('takes only an entity with a key as detached', async () => {
  const merge = (detached: unknown) => db.refused(({ repo }) => repo(Employee).mergeGraph(detached, graph));
  expect((await merge({ id: 1, name: 'x' }))['']).toMatch(/must be an instance of Employee/);
  expect((await merge(Object.assign(new Project(), { id: 1 })))['']).toMatch(/must be an instance of Employee/);
  expect((await merge(new Employee()))['']).toMatch(/has no key/);
});

it('treats an instance that is passed as the data like plain data', async () => {
  const body = Object.assign(new Employee(), { name: 'Bobby', dependants: [{ id: 1, name: 'Mine' }] });
  const employees = db.with(Employee, { name: true, dependants: { name: true }, projects: true });
  expect(await employees.refusesMerge(2, body)).toEqual({ 'dependants[0]': 'is neither new nor linked here already.' });
  expect(await employees.merge(2, Object.assign(new Employee(), { name: 'Bobby' }))).toEqual({
    'employee 2': { name: 'Bobby' },
  });
});
