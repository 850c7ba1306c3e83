/** One call to be timed. It is given its own number, from 0. */
export type Call = (call: number) => Promise<unknown>;

export interface Pace {
  readonly warmUpMs: number;
  readonly rounds: number;
  /** How long each runner keeps calling before the next has its turn. */
  readonly turnMs: number;
}

export const FULL_PACE: Pace = { warmUpMs: 1000, rounds: 30, turnMs: 50 };
export const SHORT_PACE: Pace = { warmUpMs: 150, rounds: 5, turnMs: 25 };

/**
 * The median milliseconds of one call, for each runner. They take turns, so that a change in the machine's load meets
 * them all, and in a new order each round, so that none always inherits the same runner's garbage.
 */
export async function race(calls: Record<string, Call>, pace: Pace): Promise<Record<string, number>> {
  const runners = Object.entries(calls).map(([name, call]) => ({ name, call, times: [] as number[] }));
  for (const { call } of runners) await takeTurn(call, pace.warmUpMs, []);
  for (let round = 0; round < pace.rounds; round++) {
    for (const { call, times } of shuffled(runners)) await takeTurn(call, pace.turnMs, times);
  }
  return Object.fromEntries(runners.map(({ name, times }) => [name, median(times)]));
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

async function takeTurn(call: Call, durationMs: number, times: number[]): Promise<void> {
  const end = performance.now() + durationMs;
  let finished: number;
  do {
    const started = performance.now();
    await call(times.length);
    finished = performance.now();
    times.push(finished - started);
  } while (finished < end);
}

function shuffled<T>(items: T[]): T[] {
  const rest = [...items];
  return items.map(() => rest.splice(Math.floor(Math.random() * rest.length), 1)[0]!);
}
