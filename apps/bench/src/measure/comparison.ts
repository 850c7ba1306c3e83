import { geometricMean } from './race.js';
import { printTable } from './report.js';

/** Median milliseconds, by workload and then by runner. */
export type Medians = Record<string, Record<string, number>>;

/** For each workload, how many times as fast `runner` is as `baseline`. */
export function speedUps(medians: Medians, runner: string, baseline: string): number[] {
  return Object.values(medians).map((times) => times[baseline]! / times[runner]!);
}

export function runnersOf(medians: Medians): string[] {
  return Object.keys(Object.values(medians)[0]!);
}

export function printMedians(medians: Medians): void {
  const rows = runnersOf(medians).map((runner) => [runner, ...Object.values(medians).map((times) => times[runner]!)]);
  printTable(['Median ms', ...Object.keys(medians)], rows);
}

export function printSpeedUps(medians: Medians, pairs: (readonly [runner: string, baseline: string])[]): void {
  const rows = pairs.map(([runner, baseline]) => {
    const ratios = speedUps(medians, runner, baseline);
    return [`${runner} against ${baseline}`, ...ratios, geometricMean(ratios)];
  });
  if (rows.length > 0) printTable(['Times as fast', ...Object.keys(medians), 'Geometric mean'], rows);
}
