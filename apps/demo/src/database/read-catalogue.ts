import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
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

/** Decodes UTF-8, or UTF-16 after a byte-order mark. Other bytes throw, where Node would put U+FFFD in their place. */
function decodeText(bytes: Uint8Array): string {
  const encoding = markedEncoding(bytes) ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new Error(`it is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`, { cause });
  }
}

function markedEncoding([first, second]: Uint8Array): string | undefined {
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  if (first === 0xfe && second === 0xff) return 'utf-16be';
  return undefined;
}
