import { inspect } from 'node:util';
import { Disagreement } from './check/differences.js';
import { check } from './edits/check.js';
import { Club } from './edits/club.js';
import { MAPPINGS } from './edits/mappings.js';
import { drawScenario, type Scenario, smallerScenarios } from './edits/scenario.js';
import { runsOr, SEED } from './settings.js';

/** For each mapping. */
const RUNS = runsOr(50);

const outcomes: string[] = [];

describe('a load before the flush changes nothing that it writes, and shows it', () => {
  it.each(MAPPINGS)(
    'with $name',
    async (mapping) => {
      const club = await Club.open(mapping);
      const own: string[] = [];
      try {
        for (let seed = SEED; seed < SEED + RUNS; seed++) {
          const outcome = await check(club, drawScenario(mapping, seed));
          if (outcome instanceof Disagreement) throw new Error(await describeFailure(club, seed, outcome));
          own.push(outcome);
        }
      } finally {
        await club.database.drop();
      }
      outcomes.push(...own);
      expect(count(own, 'nothing')).toBeLessThan(10 + RUNS * 0.6);
    },
    60_000 + RUNS * 1000,
  );

  // Three in ten are left out, and of one in eight more the views. Far more would mean that the test itself is broken.
  it('in most of the scenarios', () => {
    expect(count(outcomes, 'nothing')).toBeLessThan(20 + outcomes.length * 0.33);
    expect(count(outcomes, 'all but views')).toBeLessThan(20 + outcomes.length * 0.16);
  });
});

const count = (all: string[], outcome: string) => all.filter((each) => each === outcome).length;

async function describeFailure(club: Club, seed: number, failure: Disagreement): Promise<string> {
  const [smallest, { message }] = await shrink(club, drawScenario(club.mapping, seed), failure);
  return [
    message,
    `Shrunk to ${inspect(smallest, { depth: null, breakLength: 120 })}`,
    `Run it again with PROPERTY_SEED=${seed} PROPERTY_RUNS=1 npm test -- test/property/edits -t '${club.mapping.name}'`,
  ].join('\n\n');
}

async function shrink(club: Club, scenario: Scenario, failure: Disagreement): Promise<[Scenario, Disagreement]> {
  for (const smaller of smallerScenarios(scenario)) {
    const outcome = await check(club, smaller);
    if (outcome instanceof Disagreement && outcome.check === failure.check) return shrink(club, smaller, outcome);
  }
  return [scenario, failure];
}
