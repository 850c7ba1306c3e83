// Deletes the declarations that no entry point leads to. They describe internals that `exports` keeps out of reach,
// and they name packages that a user need not have.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const root = resolve(import.meta.dirname, '..');
const { exports } = JSON.parse(readFileSync(resolve(root, 'package.json'), 'utf8'));

const reachable = new Set(Object.values(exports).flatMap(({ types }) => (types ? resolve(root, types) : [])));
for (const file of reachable) {
  for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
    if (fileName.startsWith('.')) reachable.add(resolve(dirname(file), fileName.replace(/\.js$/, '.d.ts')));
  }
}

for (const name of readdirSync(resolve(root, 'dist'), { recursive: true })) {
  const file = resolve(root, 'dist', name);
  if (file.endsWith('.d.ts') && !reachable.has(file)) rmSync(file);
}
