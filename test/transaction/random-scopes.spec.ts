import { TransactionPropagation } from '@mikro-orm/core';
import * as fc from 'fast-check';
import { Entry, fail, Failure, Note, useBank } from './bank.js';

const bank = useBank();

interface Plan {
  propagation: `${TransactionPropagation}`;
  steps: (Plan | 'insert' | 'create' | 'link' | 'flush' | 'hook')[];
  end: 'return' | 'throw' | 'setRollbackOnly';
  caught: boolean;
}

const plans = (depth: number): fc.Arbitrary<Plan> => {
  const step = fc.constantFrom('insert', 'create', 'link', 'flush', 'hook');
  return fc.record({
    propagation: fc.constantFrom(
      'required',
      'nested',
      'nested',
      'requires_new',
      ...Object.values(TransactionPropagation),
    ),
    steps: fc.array(depth === 0 ? step : fc.oneof(step, plans(depth - 1)), { minLength: 1, maxLength: 4 }),
    end: fc.constantFrom('return', 'return', 'return', 'throw', 'setRollbackOnly'),
    caught: fc.constantFrom(true, true, false),
  });
};

/** Spring's rules on lists of names. It returns the code of the error, if there is one. */
function model(plan: Plan, name: string, outer: Unit | undefined, committed: string[]): string | undefined {
  const { propagation } = plan;
  if (propagation === (outer ? 'never' : 'mandatory')) return 'ILLEGAL_TRANSACTION_STATE';
  const joins = outer && ['required', 'supports', 'mandatory'].includes(propagation);
  const opens = !joins && ['required', 'requires_new', 'nested'].includes(propagation);
  const unit = joins ? outer : opens ? { work: [], doomed: false } : undefined;
  const pending: string[] = [];

  let error: string | undefined;
  for (const [index, step] of plan.steps.entries()) {
    const stepName = `${name}.${index}`;
    if (typeof step === 'object') {
      error = model(step, stepName, unit, committed);
      if (error && !step.caught) break;
      error = undefined;
    } else if (step === 'flush') committed.push(...pending.splice(0));
    else if (unit) unit.work.push(stepName);
    else if (step !== 'hook') (step === 'insert' ? committed : pending).push(stepName);
  }
  const marked = !error && plan.end === 'setRollbackOnly' && !!unit;
  error ??= plan.end === 'throw' ? 'FAILURE' : undefined;

  if (joins) outer.doomed ||= marked || !!error;
  if (joins || error || marked) return error;
  if (unit?.doomed) return 'UNEXPECTED_ROLLBACK';
  (outer && propagation === 'nested' ? outer.work : committed).push(...(unit?.work ?? pending));
  return undefined;
}

interface Unit {
  work: string[];
  doomed: boolean;
}

it('commits what Spring would, for any tree of scopes', async () => {
  await fc.assert(
    fc.asyncProperty(plans(3), async (root) => {
      await bank.sql('delete from note; delete from entry where id > 2');
      const announced: string[] = [];
      const linked: string[] = [];

      const outcome = await bank.inRequest(async () => {
        const { account } = await bank.em.findOneOrFail(Entry, 1, { populate: ['account.entries'] });
        const execute = (plan: Plan, name: string): Promise<void> =>
          bank.transactions.run(
            async (em) => {
              for (const [index, step] of plan.steps.entries()) {
                const text = `${name}.${index}`;
                if (step === 'insert') await bank.write(text);
                if (step === 'create') em.create(Note, { text });
                if (step === 'link') em.create(Entry, { account, amount: linked.push(text) });
                if (step === 'flush') await em.flush();
                if (step === 'hook' && bank.transactions.isActive())
                  bank.transactions.afterCommit(() => announced.push(text));
                if (typeof step === 'object')
                  await execute(step, text).catch((error) => step.caught || Promise.reject(error));
              }
              if (plan.end === 'throw') fail();
              if (plan.end === 'setRollbackOnly' && bank.transactions.isActive()) bank.transactions.setRollbackOnly();
            },
            { propagation: plan.propagation },
          );
        const code = await execute(root, 'root').catch((error) => (error instanceof Failure ? 'FAILURE' : error.code));
        await bank.em.flush();
        return code;
      });

      const entries = await bank.sql('select amount from entry where id > 2');
      const stored = [...(await bank.notes()), ...announced, ...entries.map(({ amount }) => linked[amount - 1])];
      const expected: string[] = [];
      expect(outcome).toBe(model(root, 'root', undefined, expected));
      expect(stored.sort()).toEqual(expected.sort());
    }),
    { seed: 1, numRuns: 400 },
  );
});
