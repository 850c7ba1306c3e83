import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { freePort } from '../../apps/demo/src/database/embedded-postgres.js';
import { ROOT } from '../../scripts/manifest.js';
import { run } from './shell.js';

const START_TIMEOUT_MS = 60_000;

/** A copy of one of projects/, outside the repository so that it finds only what it installs. */
export class NestProject {
  readonly folder = mkdtempSync(join(tmpdir(), 'entity-graph-project-'));

  constructor(template: string) {
    cpSync(join(ROOT, 'test/package/projects', template), this.folder, { recursive: true });
    mkdirSync(join(this.folder, 'src'));
  }

  install(packages: string[]) {
    return run(this.folder, 'npm', 'install', '--no-audit', '--no-fund', ...packages);
  }

  write(name: string, code: string) {
    writeFileSync(join(this.folder, 'src', name), code);
  }

  node(...args: string[]) {
    return run(this.folder, process.execPath, ...args);
  }

  /** Compiles src/ and gives the errors there and in the library's declarations, which `skipLibCheck` would hide. */
  async compile(): Promise<string[]> {
    const output: string = await this.node('node_modules/typescript/bin/tsc', '--skipLibCheck', 'false').catch(
      (error) => error.stdout || Promise.reject(error),
    );
    return output.split(/\n(?=\S)/).filter((error) => error && !/^node_modules\/(?!nestjs-entity-graph\/)/.test(error));
  }

  /** Runs the compiled main.ts for the time of `work`. */
  async serve(databaseUrl: string, work: (origin: string) => Promise<void>) {
    const port = await freePort();
    const origin = `http://127.0.0.1:${port}`;
    const env = { ...process.env, DATABASE_URL: databaseUrl, PORT: String(port) };
    const server = spawn(process.execPath, ['dist/main.js'], { cwd: this.folder, env });
    const closed = once(server, 'close');
    let log = '';
    for (const stream of [server.stdout, server.stderr]) stream.on('data', (chunk) => (log += chunk));

    try {
      const deadline = Date.now() + START_TIMEOUT_MS;
      while (!(await fetch(origin).catch(() => undefined))) {
        if (server.exitCode !== null || Date.now() > deadline) throw new Error(`main.ts did not start:\n${log}`);
        await setTimeout(200);
      }
      await work(origin);
    } finally {
      server.kill();
      await closed;
    }
  }

  remove() {
    rmSync(this.folder, { recursive: true });
  }
}
