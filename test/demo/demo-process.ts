import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, cp, mkdtemp, readdir, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

/** Builds the library and the demo in a scratch folder, and gives a function that runs `npm start` there. */
export function useDemoProcesses() {
  const folders: string[] = [];
  const stoppers: (() => Promise<unknown>)[] = [];
  let project: string;

  async function scratchFolder() {
    const folder = await mkdtemp(join(tmpdir(), 'entity-graph-demo-'));
    folders.push(folder);
    // Under root, PostgreSQL runs as another user.
    await chmod(folder, 0o755);
    return folder;
  }

  beforeAll(async () => {
    project = await scratchFolder();
    for (const path of ['package.json', 'apps/demo/public']) await cp(path, join(project, path), { recursive: true });
    await symlink(resolve('node_modules'), join(project, 'node_modules'));
    const outputs = { 'libs/entity-graph/tsconfig.lib.json': 'dist', 'apps/demo/tsconfig.app.json': 'apps/demo/dist' };
    for (const [config, output] of Object.entries(outputs)) {
      const flags = ['--noCheck', '--declaration', 'false', '--outDir', join(project, output)];
      await run(process.execPath, ['node_modules/typescript/bin/tsc', '--project', config, ...flags]);
    }
  }, 240_000);
  afterEach(() => Promise.all(stoppers.splice(0).map((stop) => stop())));
  afterAll(() => Promise.all(folders.map((folder) => rm(folder, { recursive: true }))));

  return async (settings: Record<string, string> = {}) => {
    const TMPDIR = await scratchFolder();
    const defaults = { PORT: '0', DATABASE_URL: '', CHINOOK_DIR: '', NODE_DISABLE_COMPILE_CACHE: '1', TMPDIR };
    // A process group of its own, which is what a terminal sends Ctrl-C to.
    const npm = spawn('npm', ['start', '--silent', '--ignore-scripts', '--no-update-notifier'], {
      cwd: project,
      env: { ...process.env, ...defaults, ...settings },
      detached: true,
    });
    const output = { stdout: '', stderr: '' };
    npm.stdout.on('data', (chunk) => (output.stdout += chunk));
    npm.stderr.on('data', (chunk) => (output.stderr += chunk));
    const closed = once(npm, 'close');
    const signalGroup = (signal: NodeJS.Signals | 0) => {
      try {
        return process.kill(-npm.pid!, signal);
      } catch {
        return false;
      }
    };
    stoppers.push(() => (signalGroup('SIGTERM'), closed));

    return {
      output,
      npm,
      signalGroup,
      temporaryFiles: () => readdir(TMPDIR),
      /** Resolves with the origin, once the demo has printed it. */
      listening: () =>
        new Promise<string>((resolve, reject) => {
          npm.stdout.on('data', () => {
            const origin = /http:\/\/127\.0\.0\.1:\d+/.exec(output.stdout)?.[0];
            if (origin) resolve(origin);
          });
          void closed.then(() => reject(new Error(`The demo ended: ${output.stderr}`)));
        }),
      /** Resolves with the exit code and with what is left. */
      async ended() {
        const [code] = await closed;
        return { code, stderr: output.stderr, hasProcesses: signalGroup(0), files: await readdir(TMPDIR) };
      },
    };
  };
}
