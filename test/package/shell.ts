import { execFile } from 'node:child_process';
import { readdir } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { ROOT } from '../../scripts/manifest.js';

/** A user's shell has none of the tools that `npm run` puts on PATH, this repository's Node among them. */
const PATH = process.env
  .PATH!.split(delimiter)
  .filter((folder) => !folder.endsWith(join('node_modules', '.bin')))
  .join(delimiter);

/** Gives what the command printed. If it fails, the error holds all its output as `stdout` and in the message. */
export function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env: { ...process.env, PATH }, maxBuffer: Infinity }, (error, stdout) => {
      if (error) reject(Object.assign(new Error(error.message + stdout), { stdout }));
      else resolve(stdout);
    });
  });
}

/** Packs dist/ as it is into an empty folder. */
export async function pack(folder: string): Promise<string> {
  await run(ROOT, 'npm', 'pack', '--ignore-scripts', '--pack-destination', folder);
  return join(folder, (await readdir(folder))[0]!);
}
