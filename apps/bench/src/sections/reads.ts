import { mapValues } from '../chinook.js';
import type { Contender, Read } from '../contenders/contender.js';
import { CONTENDERS } from '../contenders/index.js';
import type { Server } from '../database.js';
import { type Medians, printMedians, printSpeedUps, runnersOf, speedUps } from '../measure/comparison.js';
import { type Call, geometricMean, type Pace, race } from '../measure/race.js';
import { printHeading, printTable, verdict } from '../measure/report.js';
import { assertSameData } from '../measure/same-data.js';
import type { Settings } from '../settings.js';
import { idFor, type Workload, WORKLOADS } from '../workloads.js';

/** The least geometric mean, the least ratio of any one workload, and the aim beyond. */
const TARGETS = [
  { runner: 'views', baseline: 'drizzle', mean: 1.4, floor: 0.7, aim: 2 },
  { runner: 'views', baseline: 'mikro-best', mean: 10, floor: 4, aim: 20 },
  { runner: 'entities', baseline: 'mikro', mean: 1.4, floor: 0.85, aim: 3 },
];

export async function measureReads(server: Server, settings: Settings): Promise<void> {
  printHeading('Reads', 'One call from finder to JSON text, over loopback, with a new entity manager for each call.');
  const medians = await compareContenders(await server.newDatabase(), settings);
  if (settings.workloads.length === WORKLOADS.length) printTargets(medians);
}

/** Checks, races and prints the chosen contenders on the chosen workloads. */
export async function compareContenders(
  url: string,
  { contenders: names, workloads, pace }: Settings,
): Promise<Medians> {
  const contenders: Record<string, Contender> = {};
  const medians: Medians = {};
  const choices: Record<string, string[]> = {};
  try {
    for (const name of names) {
      const contender = await CONTENDERS[name](url);
      if (contender) contenders[name] = contender;
    }
    for (const workload of workloads) {
      const reads: Record<string, Read> = {};
      for (const [name, contender] of Object.entries(contenders)) {
        const strategies = contender.strategies(workload);
        const fastest = await fastestOf(strategies, workload, pace);
        reads[name] = strategies[fastest]!;
        if (Object.keys(strategies).length > 1) (choices[name] ??= []).push(fastest);
      }
      await assertSameData(
        url,
        workload,
        mapValues(reads, (read) => async (id) => JSON.stringify(await read(id))),
      );
      medians[workload.name] = await race(timedCalls(reads, workload), pace);
    }
  } finally {
    await Promise.all(Object.values(contenders).map((contender) => contender.close()));
  }

  printMedians(medians);
  const chosen = Object.entries(choices).map(([name, strategies]) => [name, ...strategies]);
  if (chosen.length > 0) printTable(['Fastest strategy', ...Object.keys(medians)], chosen);
  const runners = runnersOf(medians);
  const pairs = [...runners.map((other) => ['views', other] as const), ['entities', 'mikro'] as const];
  printSpeedUps(
    medians,
    pairs.filter(([a, b]) => a !== b && runners.includes(a) && runners.includes(b)),
  );
  return medians;
}

export function timedCalls(reads: Record<string, Read>, workload: Workload): Record<string, Call> {
  return mapValues(reads, (read) => async (call) => JSON.stringify(await read(idFor(workload, call))));
}

async function fastestOf(strategies: Record<string, Read>, workload: Workload, pace: Pace): Promise<string> {
  const names = Object.keys(strategies);
  if (names.length === 1) return names[0]!;
  const trial = { ...pace, warmUpMs: pace.warmUpMs / 3, rounds: Math.ceil(pace.rounds / 3) };
  const medians = await race(timedCalls(strategies, workload), trial);
  return names.toSorted((a, b) => medians[a]! - medians[b]!)[0]!;
}

function printTargets(medians: Medians): void {
  const runners = runnersOf(medians);
  const rows = TARGETS.filter(({ runner, baseline }) => runners.includes(runner) && runners.includes(baseline)).map(
    ({ runner, baseline, mean, floor, aim }) => {
      const ratios = speedUps(medians, runner, baseline);
      const [measured, lowest] = [geometricMean(ratios), Math.min(...ratios)];
      return [
        `${runner} against ${baseline}`,
        measured,
        `${mean} ${verdict(measured >= mean)}`,
        `${aim} ${verdict(measured >= aim)}`,
        lowest,
        `${floor} ${verdict(lowest >= floor)}`,
      ];
    },
  );
  if (rows.length > 0) printTable(['Times as fast', 'Geometric mean', 'Target', 'Aim', 'Lowest', 'Floor'], rows);
}
