import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { decodeText } from '../decode-text.js';
import { type Catalogue, TABLES } from './catalogue.js';

/** Reads a folder of Chinook's CSV files, each named after its table. */
export async function readCatalogue(folder: string): Promise<Catalogue> {
  const catalogue: Partial<Catalogue> = {};
  for (const table of TABLES) {
    const path = resolve(folder, `${table}.csv`);
    try {
      catalogue[table] = decodeText(await readFile(path));
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      const isMissing = code === 'ENOENT' || code === 'ENOTDIR';
      const reason = isMissing ? "there is no such file. Set CHINOOK_DIR to a folder of Chinook's CSV files." : message;
      throw new Error(`Cannot read ${path}: ${reason}`, { cause });
    }
  }
  return catalogue as Catalogue;
}
