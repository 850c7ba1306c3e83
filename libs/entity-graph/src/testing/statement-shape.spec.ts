import { statementShape } from './statement-shape.js';

it.each([
  ['select "a0"."x" from "t1" where "id" = 12', 'select "a0"."x" from "t1" where "id" = ?'],
  ['select a0.x from t1 where y in (-1.5, 2, 3)', 'select a0.x from t1 where y in (?)'],
  [`select 'it''s "1"', E'a\\'b', $12`, 'select ?'],
  [`select "it's 1" from t`, `select "it's 1" from t`],
  ['insert into t (a, b)\n  values (?, ?), (?, ?)', 'insert into t (a, b) values (?)'],
])('gives the shape of %s', (sql, shape) => {
  expect(statementShape(sql)).toBe(shape);
});
