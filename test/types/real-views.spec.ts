import { EntityGraphRepository } from 'nestjs-entity-graph';
import { startOrm, type TestOrm } from '../support/database.js';
import { entities, examples, Part, rows } from './fixtures/real-views.js';

let database: TestOrm;
beforeAll(async () => {
  database = await startOrm({ entities, entityRepository: EntityGraphRepository });
  const em = database.orm.em.fork();
  for (const row of rows) await em.persist(em.create(Part, row)).flush();
});
afterAll(() => database.drop());

it.each(examples)('view %# is what its type says', async ({ graph, view }) => {
  const parts = database.orm.em.fork().getRepository(Part);
  expect(await parts.views.findOneOrFail(2n, graph)).toEqual(view);
  expect(await parts.views.of(await parts.findOneOrFail(2n), graph)).toEqual(view);
});
