import { Agent, get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { mapValues } from '../chinook.js';
import type { Server } from '../database.js';
import { type Medians, printMedians, printSpeedUps } from '../measure/comparison.js';
import { race } from '../measure/race.js';
import { printHeading } from '../measure/report.js';
import { assertSameData } from '../measure/same-data.js';
import type { Settings } from '../settings.js';
import { idFor } from '../workloads.js';
import { startGraphApp, startPlainApp } from './http-apps.js';

const GRAPH_ROUTES = ['views', 'views-no-transaction', 'entities'];

export async function measureRoutes(server: Server, { workloads, pace }: Settings): Promise<void> {
  printHeading(
    'HTTP routes',
    'One GET of a Nest route on Express, from a keep-alive client in the same process. A route with a graph runs in ' +
      'its default read-only transaction unless its name says otherwise; the route on plain MikroORM has none.',
  );
  const url = await server.newDatabase();
  const apps = [await startGraphApp(url, workloads), await startPlainApp(url, workloads)] as const;
  const [graphOrigin, plainOrigin] = [await apps[0].getUrl(), await apps[1].getUrl()];
  const origins = { ...Object.fromEntries(GRAPH_ROUTES.map((route) => [route, graphOrigin])), mikro: plainOrigin };
  const agent = new Agent({ keepAlive: true });
  const medians: Medians = {};
  try {
    for (const workload of workloads) {
      const routes = mapValues(
        origins,
        (origin, route) => (id: number) => request(agent, `${origin}/${workload.name}/${route}/${id}`),
      );
      await assertSameData(url, workload, routes);
      medians[workload.name] = await race(
        mapValues(routes, (route) => (call) => route(idFor(workload, call))),
        pace,
      );
    }
  } finally {
    agent.destroy();
    await Promise.all(apps.map((app) => app.close()));
  }
  printMedians(medians);
  printSpeedUps(
    medians,
    GRAPH_ROUTES.map((route) => [route, 'mikro']),
  );
}

async function request(agent: Agent, url: string): Promise<string> {
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    get(url, { agent }, resolve).on('error', reject),
  );
  const body = await text(response);
  if (response.statusCode !== 200) throw new Error(`GET ${url} gave ${response.statusCode}: ${body}`);
  return body;
}
