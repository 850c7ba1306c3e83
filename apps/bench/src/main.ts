import 'reflect-metadata';
import { availableParallelism, cpus } from 'node:os';
import { type Server, startServer } from './database.js';
import { readSettings, type SectionName, type Settings, USAGE } from './settings.js';

type Section = (server: Server, settings: Settings) => Promise<void>;

const SECTIONS: Record<SectionName, () => Promise<Section>> = {
  reads: async () => (await import('./sections/reads.js')).measureReads,
  http: async () => (await import('./sections/http.js')).measureRoutes,
  delay: async () => (await import('./sections/delay.js')).measureDelayedReads,
  scale: async () => (await import('./sections/scale.js')).measureScale,
  stream: async () => (await import('./sections/stream.js')).measureStream,
  transactions: async () => (await import('./sections/transactions.js')).measureTransactions,
};

const settings = settingsOrExit();
const server = await startServer(process.env.CHINOOK_DIR);
try {
  console.log(`Node ${process.versions.node}, ${server.description}, ${availableParallelism()} × ${cpus()[0]?.model}`);
  for (const name of settings.sections) await (await SECTIONS[name]())(server, settings);
} finally {
  await server.stop();
}

function settingsOrExit(): Settings {
  try {
    const settings = readSettings(process.argv.slice(2));
    if (!settings.wantsHelp) return settings;
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}
