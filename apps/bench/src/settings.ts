import { parseArgs } from 'node:util';
import { type ContenderName, CONTENDERS } from './contenders/index.js';
import { FULL_PACE, type Pace, SHORT_PACE } from './measure/race.js';
import { type Workload, WORKLOADS } from './workloads.js';

const SECTIONS = ['reads', 'http', 'delay', 'scale', 'stream', 'transactions'] as const;

export type SectionName = (typeof SECTIONS)[number];

export interface Settings {
  readonly sections: SectionName[];
  readonly workloads: Workload[];
  readonly contenders: ContenderName[];
  readonly isShort: boolean;
  readonly pace: Pace;
  readonly wantsHelp: boolean;
}

const CONTENDER_NAMES = Object.keys(CONTENDERS) as ContenderName[];
const WORKLOAD_NAMES = WORKLOADS.map(({ name }) => name);

export const USAGE = `Usage: npm run bench -- [options]

  -s, --sections     ${SECTIONS}
  -w, --workloads    ${WORKLOAD_NAMES}
  -c, --contenders   ${CONTENDER_NAMES} (for reads and delay)
      --short        a few rounds: enough to see a large change, too few to quote
  -h, --help

Each list defaults to all. CHINOOK_DIR names a folder of Chinook's CSV files; without it the data is generated.`;

export function readSettings(args: string[]): Settings {
  const { values } = parseArgs({
    args,
    options: {
      sections: { type: 'string', short: 's' },
      workloads: { type: 'string', short: 'w' },
      contenders: { type: 'string', short: 'c' },
      short: { type: 'boolean', default: false },
      help: { type: 'boolean', short: 'h', default: false },
    },
  });
  const workloads = choose('workload', values.workloads, WORKLOAD_NAMES);
  return {
    sections: choose('section', values.sections, SECTIONS),
    workloads: WORKLOADS.filter(({ name }) => workloads.includes(name)),
    contenders: choose('contender', values.contenders, CONTENDER_NAMES),
    isShort: values.short,
    pace: values.short ? SHORT_PACE : FULL_PACE,
    wantsHelp: values.help,
  };
}

function choose<Name extends string>(kind: string, list: string | undefined, known: readonly Name[]): Name[] {
  const chosen = list?.split(',').map((name) => name.trim()) ?? known;
  const unknown = chosen.find((name) => !known.includes(name as Name));
  if (unknown !== undefined) throw new Error(`There is no ${kind} "${unknown}".`);
  return known.filter((name) => chosen.includes(name));
}
