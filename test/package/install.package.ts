import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readPage } from '../../scripts/docs/page.js';
import { entryPoints, manifest, ROOT } from '../../scripts/manifest.js';
import { createDatabase } from '../support/database.js';
import { NestProject } from './nest-project.js';
import { pack, run } from './shell.js';

const TIMEOUT_MS = 10 * 60_000;

const { blocks } = readPage(join(ROOT, 'README.md'));
const firstBlock = (language: string) => blocks.find((block) => block.language === language)!.code;
const installLine = blocks.find(({ code }) => code.startsWith(`npm install ${manifest.name} `))!.code;

function tarball(project: NestProject) {
  mkdirSync(join(project.folder, 'vendor'));
  return pack(join(project.folder, 'vendor'));
}

/** npm clones the last commit, installs its dev dependencies and runs `prepare`. */
async function gitUrl() {
  return `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}#${(await run(ROOT, 'git', 'rev-parse', 'HEAD')).trim()}`;
}

describe.each([
  { template: 'nest-12-esm', from: 'a tarball', locate: tarball, swagger: 12, graphql: 14 },
  { template: 'nest-11-commonjs', from: 'a git URL', locate: gitUrl, swagger: 11, graphql: 13 },
])('$template, with the package from $from', ({ template, locate, swagger, graphql }) => {
  let project: NestProject;

  beforeAll(async () => {
    project = new NestProject(template);
    await project.install([await locate(project), ...installLine.split(/\s+/).slice(3)]);
  }, TIMEOUT_MS);

  afterAll(() => project.remove());

  it(
    "compiles and runs the README's first example",
    async () => {
      project.write('main.ts', firstBlock('ts'));
      expect(await project.compile()).toEqual([]);

      const database = await createDatabase();
      await project
        .serve(database.url, async (origin) => {
          const response = await fetch(`${origin}/invoices/1`);
          expect([response.status, await response.json()]).toEqual([200, JSON.parse(firstBlock('json'))]);
          expect((await fetch(`${origin}/invoices/2`)).status).toBe(404);
        })
        .finally(database.drop);
    },
    TIMEOUT_MS,
  );

  it(
    'compiles and loads every entry point, given the optional peers',
    async () => {
      await project.install([`@nestjs/swagger@${swagger}`, `@nestjs/graphql@${graphql}`, 'graphql@16']);
      const imports = entryPoints.map(({ specifier }, index) => `export * as entry${index} from '${specifier}';`);
      project.write('entries.ts', imports.join('\n'));

      expect(await project.compile()).toEqual([]);
      await project.node('dist/entries.js');
    },
    TIMEOUT_MS,
  );
});
