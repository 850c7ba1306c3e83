import { EntityGraph } from 'nestjs-entity-graph';
import { assertNone, differences, Disagreement } from '../check/differences.js';
import type { Club } from './club.js';
import { isWrittenTwice, mayRemove, whyViewsMayDiffer, whyWritesMayDiffer } from './limits.js';
import type { Scenario } from './scenario.js';

/** How much of a scenario could be checked, or what is wrong. */
export type Outcome = 'all' | 'all but views' | 'nothing' | Disagreement;

const LOADS: Record<Scenario['through'], (repository: any, graph: any, references: object[]) => Promise<object[]>> = {
  argument: (repository, graph) => repository.findAll(graph),
  scope: (repository, graph) => graph.execute(() => repository.findAll()),
  loadGraph: (repository, graph, references) => repository.loadGraph(references, graph),
  'views.of': async (_, __, references) => references,
};

/** Runs the edits twice, with and without a load before the flush. */
export async function check(club: Club, scenario: Scenario): Promise<Outcome> {
  if (whyWritesMayDiffer(club.mapping, scenario)) return 'nothing';
  const checksViews = !whyViewsMayDiffer(club.mapping, scenario);
  // The first flush can leave something for a second. After a removal it does so for any referrer that is loaded.
  const flushes = checksViews && !scenario.edits.some(mayRemove) ? 2 : 1;
  const flushed = async (em: any) => {
    for (let done = 0; done < flushes; done++) await em.flush();
    return club.tables(em);
  };

  // It fails if the edits break a constraint, or if MikroORM cannot write them.
  const expected = await afterEdits(club, scenario, flushed).catch(() => undefined);
  if (!expected || isWrittenTwice(expected)) return 'nothing';

  try {
    await afterEdits(club, scenario, async (em, references) => {
      const repository = em.getRepository(club.schemas[scenario.graph.root]);
      const graph = graphOf(club, scenario.graph);
      const roots = await LOADS[scenario.through](repository, graph, references);
      if (scenario.through !== 'views.of' && !repository.isGraphLoaded(roots, graph))
        throw new Disagreement('loaded', 'a part of the graph is missing');
      const views = await repository.views.of(roots, graph);
      assertNone('writes', differences(await flushed(em), expected));
      if (checksViews) assertNone('views', viewDifferences(views, await repository.views.findAll(graph)));
    });
    return checksViews ? 'all' : 'all but views';
  } catch (error) {
    return error instanceof Disagreement ? error : new Disagreement('runs', String((error as Error).stack));
  }
}

/** Runs `work` in a transaction that is rolled back, with references to the roots if the scenario loads onto those. */
async function afterEdits<T>(
  club: Club,
  scenario: Scenario,
  work: (em: any, references: object[]) => Promise<T>,
): Promise<T> {
  const { flush, through, graph } = scenario;
  const em = club.database.orm.em.fork({ flushMode: flush === 'auto' ? 'auto' : 'commit' });
  await em.begin();
  try {
    await club.edit(em, scenario);
    if (flush === 'before') await em.flush();
    const finds = through === 'argument' || through === 'scope';
    return await work(em, finds ? [] : await club.references(em, graph.root));
  } finally {
    await em.rollback();
  }
}

function graphOf(club: Club, { root, semantics, paths, ends }: Scenario['graph']): any {
  const specOf = (names: string[]): any => (names.length > 0 ? { [names[0]]: specOf(names.slice(1)) } : ends);
  const graphOfPath = (path: string) => EntityGraph[semantics](club.schemas[root], specOf(path.split('.')));
  return paths.reduce(
    (graph, path) => graph.with(graphOfPath(path)),
    EntityGraph[semantics](club.schemas[root], {}) as any,
  );
}

/** A root that the flush has deleted is not compared. */
function* viewDifferences(before: object[], after: object[]): Generator<string> {
  for (const view of before) {
    const id = identityOf(view);
    const flushed = after.find((other) => identityOf(other) === id);
    if (flushed) yield* differences(sorted(view), sorted(flushed), `root ${id}`);
  }
}

const identityOf = ({ id }: any): string => (typeof id === 'object' ? identityOf(id) : String(id));

/** Unflushed additions come last, and only the flush gives an entity its next version. */
function sorted(value: any): any {
  if (Array.isArray(value)) return value.map(sorted).sort((a, b) => identityOf(a).localeCompare(identityOf(b)));
  if (!value || typeof value !== 'object') return value;
  const entries = Object.entries(value).filter(([key]) => key !== 'version');
  return Object.fromEntries(entries.map(([key, each]) => [key, sorted(each)]));
}
