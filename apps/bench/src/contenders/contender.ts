import type { Workload } from '../workloads.js';

/** Reads a workload's data. Workloads with many roots ignore `id`. */
export type Read = (id: number) => Promise<unknown>;

export interface Contender {
  /** Its documented ways of reading the workload, by name. If there are several, the fastest competes. */
  strategies(workload: Workload): Record<string, Read>;
  close(): Promise<void>;
}

export function byStrategy<Name extends string>(names: Name[], read: (name: Name) => Read): Record<string, Read> {
  return Object.fromEntries(names.map((name) => [name, read(name)]));
}
