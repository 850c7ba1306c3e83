import { globSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { manifest, ROOT } from '../../scripts/manifest.js';
import { importedPackages, packageOf } from '../../scripts/syntax.js';
import { pack, run } from './shell.js';

const folder = mkdtempSync(join(tmpdir(), 'entity-graph-tarball-'));
const unpacked = join(folder, 'package');
const peers = Object.keys(manifest.peerDependencies);
const optionalPeers = peers.filter((name) => manifest.peerDependenciesMeta[name]?.optional);
let tarball: string;
let files: string[];

const tool = (name: string, ...args: string[]) =>
  run(folder, process.execPath, join(ROOT, 'node_modules/.bin', name), ...args);

/** Every package that is asked for while `specifier` is imported, by the library itself. */
async function packagesLoadedBy(specifier: string) {
  const program = `
    import { registerHooks } from 'node:module';
    registerHooks({
      resolve(specifier, context, next) {
        if (context.parentURL?.startsWith(new URL('dist/', import.meta.url).href)) console.log(specifier);
        return next(specifier, context);
      },
    });
    await import('${specifier}');`;
  const output = await run(unpacked, process.execPath, '--input-type=module', '--eval', program);
  return [...new Set(output.split('\n').flatMap((line) => packageOf(line) ?? []))];
}

beforeAll(async () => {
  tarball = await pack(folder);
  files = (await run(folder, 'tar', '-xvzf', tarball))
    .trim()
    .replaceAll(/^package\//gm, '')
    .split('\n');
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
});

afterAll(() => rmSync(folder, { recursive: true }));

describe('the tarball', () => {
  it('holds each module of the library, their declarations, and three more files', () => {
    const sources = globSync('**/*.ts', { cwd: join(ROOT, 'libs/entity-graph/src'), exclude: ['**/*.spec.ts'] });
    const modules = sources.map((source) => `dist/${source.replace(/ts$/, 'js')}`);
    const others = files.filter((file) => !modules.includes(file.replace(/\.d\.ts$/, '.js')));

    expect(files).toEqual(expect.arrayContaining(modules));
    expect(others.sort()).toEqual(['LICENSE', 'README.md', 'package.json']);
  });

  it('passes publint', () => tool('publint', 'run', tarball, '--strict'));

  // Node's require() loads ES modules in every version that the package supports. attw still models Node 16.
  it('passes attw', () => tool('attw', tarball, '--profile=strict', '--ignore-rules=cjs-resolves-to-esm'));

  it('imports only its peers, in code and in declarations', () => {
    const imports = files
      .filter((file) => file.startsWith('dist/'))
      .flatMap((file) => importedPackages(readFileSync(join(unpacked, file), 'utf8')).map((name) => ({ file, name })));

    expect(imports).toContainEqual({ file: 'dist/nest/entity-graph.module.d.ts', name: '@nestjs/common' });
    expect(imports.filter(({ name }) => !peers.includes(name))).toEqual([]);
  });

  it.each([
    ['nestjs-entity-graph', []],
    ['nestjs-entity-graph/testing', []],
    ['nestjs-entity-graph/openapi', ['@nestjs/swagger']],
    ['nestjs-entity-graph/graphql', ['@nestjs/graphql', 'graphql']],
  ])('%s loads of the optional peers only %j', async (specifier, expected) => {
    const loaded = await packagesLoadedBy(specifier);

    expect(loaded).toContain('@mikro-orm/core');
    expect(loaded.filter((name) => optionalPeers.includes(name)).sort()).toEqual(expected);
  });
});
