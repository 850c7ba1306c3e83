import { setImmediate } from 'node:timers/promises';
import { GCProfiler } from 'node:v8';

export const MEGABYTE = 2 ** 20;

/** The bytes of heap that are still reachable. */
export async function liveBytes(): Promise<number> {
  if (!globalThis.gc) throw new Error('Measuring memory needs node --expose-gc, which npm run bench passes.');
  // Promises that have just settled hold on to their values until the next turn of the event loop.
  await setImmediate();
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** The bytes that one call of `work` allocates in all, and that its result keeps alive, on average over `calls`. */
export async function memoryOf(
  work: () => Promise<unknown>,
  calls: number,
): Promise<{ allocated: number; held: number }> {
  const before = await liveBytes();
  const profiler = new GCProfiler();
  profiler.start();
  const heapAtStart = process.memoryUsage().heapUsed;
  const results: unknown[] = [];
  while (results.length < calls) results.push(await work());
  const grown = process.memoryUsage().heapUsed - heapAtStart;
  const collected = profiler
    .stop()
    .statistics.map(
      ({ beforeGC, afterGC }) => beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
    )
    .reduce((sum, bytes) => sum + bytes, 0);
  const withResults = await liveBytes();
  results.length = 0;
  // While V8 optimises a closure in the background it keeps an earlier result alive, so either baseline may be too high.
  const held = withResults - Math.min(before, await liveBytes());
  return { allocated: (grown + collected) / calls, held: held / calls };
}
