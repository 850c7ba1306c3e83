// Compares the public surface of the built package with the committed report. `--update` rewrites the report.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, relative } from 'node:path';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';
import { entryPoints, manifest, ROOT } from './manifest.ts';
import { linesWithAny } from './syntax.ts';

const REPORT = join(ROOT, `${manifest.name}.api.md`);

const scratch = mkdtempSync(join(tmpdir(), 'entity-graph-api-'));
try {
  const current = extractReport(scratch);
  const untyped = linesWithAny(/```ts\n(.*)```/s.exec(readFileSync(current, 'utf8'))![1]!);
  if (untyped.length > 0) fail(`The public API must not use "any":\n${untyped.join('\n')}`);

  if (process.argv.includes('--update')) {
    copyFileSync(current, REPORT);
  } else if (
    spawnSync('git', ['--no-pager', 'diff', '--no-index', REPORT, current], { stdio: 'inherit' }).status !== 0
  ) {
    fail(
      'The public API differs from its report. If that is intended, run "npm run api:update" and commit the report.',
    );
  }
} finally {
  rmSync(scratch, { recursive: true });
}

function extractReport(folder: string): string {
  const entry = writeEntry(folder);
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { extends: './tsconfig.base.json', files: [entry] } },
      // A type that is not exported is still part of the surface if an export refers to it.
      apiReport: {
        enabled: true,
        reportFolder: folder,
        reportTempFolder: join(folder, 'temp'),
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } } },
    },
  });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: true,
    messageCallback: (message) => (message.handled = message.logLevel !== ExtractorLogLevel.Error),
  });
  if (!succeeded) throw new Error('API Extractor could not read the built declarations.');
  return join(folder, basename(REPORT));
}

/** API Extractor takes one entry point. Each subpath becomes a namespace of it, so shared types are reported once. */
function writeEntry(folder: string): string {
  const entry = join(folder, 'entry.d.mts');
  const statements = entryPoints.map(({ subpath, module }) => {
    const alias = subpath === '.' ? '' : `as ${basename(subpath)}`;
    return `export * ${alias} from ${JSON.stringify(relative(folder, join(ROOT, module)))};`;
  });
  writeFileSync(entry, statements.join('\n'));
  return entry;
}

function fail(message: string): void {
  console.error(message);
  process.exitCode = 1;
}
