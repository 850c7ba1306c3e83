import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compileErrors, examplesOf } from '../../scripts/docs/examples.js';
import { brokenLinks } from '../../scripts/docs/links.js';
import { readPage } from '../../scripts/docs/page.js';
import { importedPackages, linesWithAny } from '../../scripts/syntax.js';

const folder = mkdtempSync(join(tmpdir(), 'entity-graph-docs-'));
afterAll(() => rmSync(folder, { recursive: true }));

function page(name: string, ...lines: string[]) {
  writeFileSync(join(folder, name), lines.join('\n'));
  return readPage(join(folder, name));
}

describe('the check of the docs', () => {
  it('finds links to no file and to no heading', () => {
    page('other.md', '# The `$where` key', '# Twice', '# Twice');
    const links = page(
      'links.md',
      '# Here',
      '[a](#here) [b](other.md#the-where-key) [c](other.md#twice-1) [d](https://example.com/x#y) `[e](code.md)`',
      '[f](gone.md)',
      '![g](gone.png)',
      '[h](other.md#here)',
      '',
      '<img src="gone.svg">',
    );

    expect(brokenLinks(links).map(({ line, message }) => `${line}: ${message}`)).toEqual([
      '3: The link "gone.md" leads to no file.',
      '4: The link "gone.png" leads to no file.',
      '5: The link "other.md#here" leads to no heading.',
      '7: The link "gone.svg" leads to no file.',
    ]);
  });

  it("compiles each example strictly and by itself, and reports the page's line", () => {
    const examples = page(
      'examples.md',
      ...['```ts', 'const total = 1;', '```'],
      ...['```text', 'not TypeScript', '```'],
      ...['```ts', 'const city: string = null;', 'console.log(total);', '```'],
    );

    expect(compileErrors(examplesOf(examples))).toMatchObject([
      { line: 8, message: expect.stringContaining("'null' is not assignable") },
      { line: 9, message: expect.stringContaining("Cannot find name 'total'") },
    ]);
  });
});

describe('the checks of the built files', () => {
  it('tell the type any from the word', () => {
    const lines = ['/** Takes any row. */', 'type A = { any: true };', 'type B = Map<string, any>;'];
    expect(linesWithAny(lines.join('\n'))).toEqual([lines[2]]);
  });

  it('see every kind of import', () => {
    const source = `
      import type { Kysely } from 'kysely';
      import './own.js';
      import 'node:util';
      export * from '@nestjs/common/constants.js';
      type Pool = import('pg').Pool;`;
    expect(importedPackages(source)).toEqual(['kysely', '@nestjs/common', 'pg']);
  });
});
