import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

const LOOPBACK = '127.0.0.1';

export interface DelayProxy {
  readonly url: string;
  stop(): Promise<unknown>;
}

/**
 * A loopback proxy to the server of `url` that holds back whatever a client sends for `delayMs`. It runs on a thread
 * of its own, so that a busy contender does not hold up its timers.
 */
export async function startDelayProxy(url: string, delayMs: number): Promise<DelayProxy> {
  const worker = new Worker(import.meta.filename, {
    workerData: { port: Number(new URL(url).port), delayMs },
    execArgv: [],
  });
  const [port] = await once(worker, 'message');
  return { url: Object.assign(new URL(url), { port }).href, stop: () => worker.terminate() };
}

function serve({ port, delayMs }: { port: number; delayMs: number }): void {
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: LOOPBACK, port, noDelay: true });
    const later = (action: () => void) => setTimeout(action, delayMs);
    client.on('data', (chunk) => later(() => upstream.write(chunk)));
    client.on('close', () => later(() => upstream.end()));
    client.on('error', () => upstream.destroy());
    upstream.on('error', () => client.destroy()).pipe(client);
  });
  server.listen(0, LOOPBACK, () => parentPort!.postMessage((server.address() as AddressInfo).port));
}

if (!isMainThread) serve(workerData);
