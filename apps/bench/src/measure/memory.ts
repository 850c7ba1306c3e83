import { setImmediate } from 'node:timers/promises';
import { GCProfiler } from 'node:v8';

export const MEGABYTE = 2 ** 20;

/** The bytes of heap and buffers that are still reachable. */
export async function liveBytes(): Promise<number> {
  if (!globalThis.gc) throw new Error('Measuring memory needs node --expose-gc, which npm run bench passes.');
  // Promises that have just settled hold on to their values until the next turn of the event loop.
  await setImmediate();
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** The bytes that `work` allocates on the heap in all, and those that its result keeps alive. */
export async function memoryOf(work: () => Promise<unknown>): Promise<{ allocated: number; held: number }> {
  const before = await liveBytes();
  const profiler = new GCProfiler();
  profiler.start();
  const heapAtStart = process.memoryUsage().heapUsed;
  const results = [await work()];
  const grown = process.memoryUsage().heapUsed - heapAtStart;
  const collected = profiler
    .stop()
    .statistics.map(
      ({ beforeGC, afterGC }) => beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
    )
    .reduce((sum, bytes) => sum + bytes, 0);
  const held = (await liveBytes()) - before;
  results.pop();
  return { allocated: grown + collected, held };
}
