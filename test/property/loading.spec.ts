import { inspect } from 'node:util';
import type { TestOrm } from '../support/database.js';
import { Disagreement } from './check/differences.js';
import { runScenario } from './check/run-scenario.js';
import { shrink } from './check/shrink.js';
import { drawScenario } from './draw/scenario.js';
import { startModel } from './model/start.js';
import { runsOr, SEED } from './settings.js';

const RUNS = runsOr(300);

/** MikroORM alone spoils about one scenario in twenty. Far more would mean that the test itself is broken. */
const MOST_INCONCLUSIVE = 5 + RUNS / 8;

let database: TestOrm;

beforeAll(async () => {
  database = await startModel();
});

afterAll(() => database.drop());

it(
  'loads, outputs and flushes what plain SQL says, whatever was loaded or edited before',
  async () => {
    let inconclusive = 0;
    for (let seed = SEED; seed < SEED + RUNS; seed++) {
      const outcome = await runScenario(database, drawScenario(seed));
      if (outcome instanceof Disagreement) throw new Error(await describeFailure(seed, outcome));
      if (outcome !== 'agrees') inconclusive++;
    }
    expect(inconclusive).toBeLessThan(MOST_INCONCLUSIVE);
  },
  120_000 + RUNS * 2000,
);

async function describeFailure(seed: number, failure: Disagreement): Promise<string> {
  const smallest = await shrink(drawScenario(seed), async (candidate) => {
    const outcome = await runScenario(database, candidate);
    if (!(outcome instanceof Disagreement) || outcome.check !== failure.check) return false;
    failure = outcome;
    return true;
  });
  return [
    failure.message,
    `Shrunk to ${inspect(smallest, { depth: null, breakLength: 120 })}`,
    `Run it again with PROPERTY_SEED=${seed} PROPERTY_RUNS=1 npm test -- test/property/loading`,
  ].join('\n\n');
}
