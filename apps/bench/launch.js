import { spawnSync } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';

// Installs the peers, compiles the benchmark together with the library's source, and runs it.

const here = (path) => join(import.meta.dirname, path);

if (isOlder('node_modules/.package-lock.json', 'package-lock.json')) {
  mustRun('npm', ['ci', '--prefix=.', '--ignore-scripts', '--no-audit', '--no-fund'], {
    shell: process.platform === 'win32',
  });
}
if (isOlder('src/generated/client.ts', 'prisma/schema.prisma')) {
  // Generating a client needs no schema engine. Naming any file as one keeps Prisma from downloading it.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  const status = run(process.execPath, [here('node_modules/prisma/build/index.js'), 'generate', '--no-hints'], { env });
  if (status !== 0) console.warn('Prisma did not install, so the benchmark runs without it.');
}
rmSync(here('dist'), { recursive: true, force: true });
mustRun(process.execPath, [here('../../node_modules/typescript/bin/tsc'), '--noCheck']);
// The contenders read Chinook's `timestamp` columns alike only in UTC.
mustRun(process.execPath, ['--expose-gc', here('dist/apps/bench/src/main.js'), ...process.argv.slice(2)], {
  cwd: process.cwd(),
  env: { ...process.env, TZ: 'UTC' },
});

function isOlder(product, source) {
  const modified = (path) => statSync(here(path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return modified(product) < modified(source);
}

function run(command, args, options) {
  return spawnSync(command, args, { cwd: here('.'), stdio: 'inherit', ...options }).status;
}

function mustRun(command, args, options) {
  const status = run(command, args, options);
  if (status !== 0) process.exit(status ?? 1);
}
