import { COLUMNS, TABLES } from '../../../demo/src/database/catalogue.js';
import {
  findEntities,
  findViews,
  graphOf,
  type GraphRead,
  repositoryOf,
  WITH_GRAPHS,
} from '../contenders/entity-graph.js';
import { type Keyed, startMikroOrm } from '../contenders/mikro-entities.js';
import type { Server } from '../database.js';
import { MEGABYTE, memoryOf } from '../measure/memory.js';
import { type Call, median, type Pace, race } from '../measure/race.js';
import { figure, printHeading, printTable, verdict } from '../measure/report.js';
import type { Settings } from '../settings.js';
import type { Workload } from '../workloads.js';

const SCALE = 10;
const MOST_GROWTH = 12;
/** Ten times the rows cannot take less memory than this, so a smaller figure is a failed measurement. */
const LEAST_MEMORY_GROWTH = SCALE / 2;
const KEY_GAP = 1_000_000;

/** Each gives the views first, and then whatever else a request would keep in memory. */
const READS: Record<string, GraphRead> = {
  views: async (...request) => [await findViews(...request)],
  entities: async (repository, workload, id, graph) => {
    const entities = await findEntities(repository, workload, id, graph);
    return [await repository.views.of(entities as Keyed[], graph), entities];
  },
};

export async function measureScale(server: Server, { workloads, pace, isShort }: Settings): Promise<void> {
  printHeading(
    'Ten times the data',
    `Each graph on all of its roots, in one copy of the data and in ${SCALE}. Nothing may grow more than ${MOST_GROWTH} times. ` +
      'A call ends with its views; JSON.stringify of them is timed apart and has no target. ' +
      'Allocated is all of the heap that a call uses; held is what its result keeps alive.',
  );
  const sizes = [
    await startMikroOrm(await server.newDatabase(), WITH_GRAPHS),
    await startMikroOrm(await server.newDatabase(...TABLES.map(multiplySql)), WITH_GRAPHS),
  ];
  const rows = [];
  try {
    for (const { name, root, relations } of workloads) {
      const workload: Workload = { name, root, relations, first: SCALE * KEY_GAP };
      for (const [readName, read] of Object.entries(READS)) {
        const [small, large] = sizes.map(({ orm, schemas }) => {
          const graph = graphOf(schemas[root]!, workload);
          return () => read(repositoryOf(orm.em.fork(), schemas[root]!), workload, 0, graph) as Promise<unknown[][]>;
        }) as [Load, Load];
        if ((await large())[0]!.length !== SCALE * (await small())[0]!.length) throw new Error(`${name} did not grow.`);

        const times = await timesOf(small, large, isShort ? { ...pace, rounds: 2 } : pace);
        // A small result is below the noise of a heap measurement, so ten of them are measured together.
        const [before, after] = [await typicalMemory(small, SCALE, isShort), await typicalMemory(large, 1, isShort)];
        const pairs = [times, [before.allocated, after.allocated], [before.held, after.held]] as const;
        const isMet = pairs.every(([from, to]) => to / from <= MOST_GROWTH);
        const isSound = pairs.slice(1).every(([from, to]) => to / from >= LEAST_MEMORY_GROWTH);
        rows.push([`${name}, ${readName}`, ...pairs.map(describeGrowth), isSound ? verdict(isMet) : 'NOT MEASURED']);
        if (readName !== 'views') continue;

        const printing = await timesOf(await printerOf(small), await printerOf(large), { ...pace, rounds: 5 });
        rows.push([`${name}, JSON.stringify`, describeGrowth(printing), '', '', '']);
      }
    }
  } finally {
    await Promise.all(sizes.map(({ orm }) => orm.close()));
  }
  printTable(['Growth', 'Median ms', 'Allocated MB', 'Held MB', 'Target'], rows);
}

type Load = () => Promise<unknown[][]>;

type Growth = readonly [small: number, large: number];

/** Ten small calls make one sample. The median of single ones would leave out the garbage collection that they cause. */
async function timesOf(small: Call, large: Call, pace: Pace): Promise<Growth> {
  const repeated: Call = async () => {
    for (let call = 0; call < SCALE; call++) await small(call);
  };
  const times = await race({ repeated, large }, pace);
  return [times.repeated! / SCALE, times.large!];
}

async function printerOf(load: Load): Promise<Call> {
  const [views] = await load();
  return async () => JSON.stringify(views);
}

function describeGrowth([from, to]: Growth): string {
  return `${figure(from)} to ${figure(to)} (${figure(to / from)})`;
}

async function typicalMemory(
  load: Load,
  calls: number,
  isShort: boolean,
): Promise<{ allocated: number; held: number }> {
  const samples: { allocated: number; held: number }[] = [];
  while (samples.length < (isShort ? 1 : 5)) samples.push(await memoryOf(load, calls));
  const typical = (kind: 'allocated' | 'held') => median(samples.map((sample) => sample[kind])) / MEGABYTE;
  return { allocated: typical('allocated'), held: typical('held') };
}

/** Repeats a table's rows under new keys, so that every copy has the shape of the original. */
function multiplySql(table: keyof typeof COLUMNS): string {
  const shifted = COLUMNS[table].replace(/\w+_id|reports_to/g, `$& + copy * ${KEY_GAP}`);
  return `insert into ${table} (${COLUMNS[table]})
    select ${shifted} from generate_series(1, ${SCALE - 1}) copy, ${table} order by copy, 1`;
}
