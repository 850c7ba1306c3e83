// Compiles the manual's examples against the built package, and follows its links. Name pages to check only those.
import { globSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { compileErrors, examplesOf } from './docs/examples.ts';
import { brokenLinks } from './docs/links.ts';
import { readPage } from './docs/page.ts';
import { ROOT } from './manifest.ts';

const named = process.argv.slice(2).map((path) => resolve(path));
const manual = globSync(['README.md', 'docs/**/*.md'], { cwd: ROOT }).map((path) => join(ROOT, path));
const pages = (named.length > 0 ? named : manual).map(readPage);
const examples = pages.flatMap(examplesOf);
const problems = [...pages.flatMap(brokenLinks), ...compileErrors(examples)];

for (const { path, line, message } of problems) console.error(`${relative('.', path)}:${line}: ${message}`);
console.log(`Pages: ${pages.length}, examples: ${examples.length}, problems: ${problems.length}`);
if (problems.length > 0) process.exitCode = 1;
