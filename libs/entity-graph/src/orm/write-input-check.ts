import type { EntityManager } from '@mikro-orm/core';
import { OneOff, Parameter, type Sql } from './sql.js';
import { type Row, withRunner } from './statement-runner.js';

/** A name with its modifiers. Anything else could be a syntax error, which would abort the transaction. */
const TYPE_NAME = /^(\w+\.)?\w+( varying| with(out)? time zone)?(\(\d+(, ?\d+)?\))?(\[])?$/i;
const canCheck = new WeakMap<object, boolean>();

/** The inputs that PostgreSQL would not take for their types. Before version 16 it cannot say without failing. */
export async function findInvalidInputs<Input extends { text: string; type: string }>(
  em: EntityManager,
  inputs: readonly Input[],
): Promise<Input[]> {
  const run = async (sql: Sql): Promise<Row[]> =>
    (await withRunner(em, { connectionType: 'write' }, false, (runner) => runner.run([sql])))[0]!;

  if (!canCheck.has(em.config)) {
    const [row] = await run([new OneOff(`select to_regprocedure('pg_input_is_valid(text, text)') is not null`)]);
    canCheck.set(em.config, row![0] as boolean);
  }
  const checked = canCheck.get(em.config) ? inputs.filter(({ type }) => TYPE_NAME.test(type)) : [];
  if (checked.length === 0) return [];

  const rows = await run([
    'select position::int from jsonb_array_elements(',
    new Parameter(JSON.stringify(checked.map(({ text, type }) => [text, type])), '::jsonb'),
    ') with ordinality as inputs (input, position) ',
    'where case when to_regtype(input ->> 1) is not null then not pg_input_is_valid(input ->> 0, input ->> 1) end',
  ]);
  return rows.map(([position]) => checked[(position as number) - 1]!);
}
