import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../../apps/demo/src/database/embedded-postgres.js';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/** CI installs it, so there its absence is a failure and not a reason to skip. */
export function hasPgBouncer() {
  return !!process.env.CI || spawnSync('pgbouncer', ['--version'], { env }).status === 0;
}

/** A PgBouncer in transaction mode whose server connections forget their statements after each transaction. */
export async function startPgBouncer(databaseUrl: string) {
  const { hostname, port, username, password, pathname } = new URL(databaseUrl);
  const [folder, listenPort] = await Promise.all([mkdtemp(join(tmpdir(), 'entity-graph-pgbouncer-')), freePort()]);
  const config = join(folder, 'pgbouncer.ini');
  const secret = password && `password=${decodeURIComponent(password)}`;
  await chmod(folder, 0o755);
  await writeFile(
    config,
    [
      '[databases]',
      `* = host=${hostname} port=${port || 5432} user=${decodeURIComponent(username)} ${secret}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${listenPort}`,
      'unix_socket_dir =',
      'auth_type = any',
      'pool_mode = transaction',
      'default_pool_size = 2',
      'server_reset_query_always = 1',
    ].join('\n'),
  );

  const child = spawn('pgbouncer', [...(process.getuid?.() === 0 ? ['-u', 'postgres'] : []), config], { env });
  await new Promise<void>((resolve, reject) => {
    let log = '';
    child.stderr.on('data', (chunk) => (log += chunk).includes('process up') && resolve());
    child.once('error', reject).once('exit', () => reject(new Error(`PgBouncer did not start: ${log}`)));
  });
  return {
    url: `postgresql://${username}@127.0.0.1:${listenPort}${pathname}`,
    async stop() {
      child.kill('SIGQUIT');
      await once(child, 'exit');
      await rm(folder, { recursive: true });
    },
  };
}
