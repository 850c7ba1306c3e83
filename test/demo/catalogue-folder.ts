import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Table } from '../../apps/demo/src/database/catalogue.js';
import { generateCatalogue } from '../../apps/demo/src/database/generate-catalogue.js';

type Edits = Partial<Record<Table, (csv: string) => string | Uint8Array | undefined>>;

/** Gives a function that writes the generated catalogue as CSV files. An edit that gives nothing leaves a file out. */
export function useCatalogueFolders() {
  const folders: string[] = [];
  afterAll(() => Promise.all(folders.map((folder) => rm(folder, { recursive: true }))));

  return async (edits: Edits = {}) => {
    const folder = await mkdtemp(join(tmpdir(), 'entity-graph-csv-'));
    folders.push(folder);
    for (const [table, csv] of Object.entries(generateCatalogue())) {
      const content = table in edits ? edits[table](csv) : csv;
      if (content !== undefined) await writeFile(join(folder, `${table}.csv`), content);
    }
    return folder;
  };
}
