import { isSpec, type Scenario } from '../scenario.js';

/** Keys whose values are taken as they are. */
const ATOMS = ['$load', '$fetch', '$where', 'where', 'filters', 'populateWhere', 'populateHints'];

/** Removes parts of a failing scenario for as long as it goes on failing, up to `attempts` runs. */
export async function shrink(
  scenario: Scenario,
  stillFails: (candidate: Scenario) => Promise<boolean>,
  attempts = 300,
): Promise<Scenario> {
  let smallest = scenario;
  for (let [index, shrunk] = [0, false]; attempts-- > 0;) {
    const candidate = [...smallerScenarios(smallest)][index];
    if (!candidate && !shrunk) break;
    if (!candidate) [index, shrunk] = [0, false];
    else if (await stillFails(candidate)) [smallest, shrunk] = [candidate, true];
    else index++;
  }
  return smallest;
}

function* smallerScenarios(scenario: Scenario): Generator<Scenario> {
  const { earlier, edits, graph, query } = scenario;
  for (const index of earlier.keys()) yield { ...scenario, earlier: earlier.toSpliced(index, 1) };
  for (const index of edits.keys()) yield { ...scenario, edits: edits.toSpliced(index, 1) };
  for (const smaller of smallerValues(graph)) yield { ...scenario, graph: smaller };
  for (const smaller of smallerQueries(query)) yield { ...scenario, query: smaller };
  for (const [index, load] of earlier.entries()) {
    if (load.kind === 'reference') continue;
    const replaced = (part: object) => ({ ...scenario, earlier: earlier.with(index, { ...load, ...part }) });
    for (const smaller of smallerQueries(load.query)) yield replaced({ query: smaller });
    if (load.kind === 'graph') for (const smaller of smallerValues(load.graph)) yield replaced({ graph: smaller });
    else for (const smaller of smallerValues(load.options)) yield replaced({ options: smaller });
  }
}

function smallerQueries(query: Scenario['query']) {
  return ['where', 'limit', 'offset', 'filters'].filter((key) => key in query).map((key) => without(query, key));
}

function* smallerValues(value: any): Generator<any> {
  if (!isSpec(value)) return;
  const keys = Object.keys(value);
  for (const key of keys) if (key !== '$load' && key !== '$fetch') yield without(value, key);
  for (const key of keys.filter((each) => !ATOMS.includes(each))) {
    for (const smaller of smallerValues(value[key])) {
      yield Array.isArray(value) ? value.with(Number(key), smaller) : { ...value, [key]: smaller };
    }
  }
}

function without(value: any, key: string): any {
  if (Array.isArray(value)) return value.toSpliced(Number(key), 1);
  return Object.fromEntries(Object.entries(value).filter(([other]) => other !== key));
}
