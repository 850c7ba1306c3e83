import type { MikroORM } from '@mikro-orm/postgresql';
import { assertStatementBudget, recordStatements } from 'nestjs-entity-graph/testing';
import { useStore } from './store.js';

const store = useStore();

async function oneAndFive(orm: MikroORM) {
  const { statements } = await recordStatements(orm, async () => {
    const em = orm.em.fork();
    const albums = await em.execute('select album_id from album order by 1 limit 5');
    for (const { album_id } of albums) await em.execute('select name from track where album_id = ?', [album_id]);
  });
  return statements;
}

it('passes at the budget, and fails above it', async () => {
  const statements = await oneAndFive(store.orm);

  expect(() => assertStatementBudget(statements, 6)).not.toThrow();
  expect(() => assertStatementBudget(statements, 5)).toThrow(expect.objectContaining({ code: 'GRAPH_ASSERTION' }));
});

it.each([false, true])('groups repeated statements, the most frequent first, with debug: %s', async (debug) => {
  const statements = await oneAndFive(await store.open({ debug, logger: () => {} }));

  expect(() => assertStatementBudget(statements, 1)).toThrow(
    [
      'Expected at most 1 statement, but the work sent 6:',
      '   5 × select name from track where album_id = ?',
      '   1 × select album_id from album order by ? limit ?',
      'If a statement repeats for each row, add the relation it reads to the graph.',
    ].join('\n'),
  );
});

it.each([undefined, NaN, -1, 1.5, '3'])('refuses the budget %p', (budget) => {
  expect(() => assertStatementBudget([], budget as number)).toThrow('the budget must be a whole number');
});

it('refuses a whole recording in the place of its statements', async () => {
  const recording = await recordStatements(store.orm, () => {});

  expect(() => assertStatementBudget(recording as any, 1)).toThrow('pass the "statements"');
});
