import * as model from '../model/model.js';
import type { Change } from '../oracle/edits.js';
import type { Columns, Tables } from '../oracle/tables.js';
import { differences } from './differences.js';

/** Where the flushed tables are not the edited ones. An edited row has its next version; no other was written. */
export function* writeDifferences(flushed: Tables, edited: Tables, changes: Change[]): Generator<string> {
  const updated = new Set(changes.filter(({ attribute }) => attribute.kind !== 'm:n').map(({ subject }) => subject));
  for (const [index, row] of edited.rows.entries()) {
    const actual = flushed.rows[index]?.columns;
    const expected = { ...row.columns };
    if (updated.has(row)) expected.written = actual?.written;
    if (updated.has(row) && 'version' in expected) expected.version++;
    yield* differences(
      actual,
      expected,
      `${row.type.name}(${model.keyColumnsOf(row.type).map((c) => row.columns[c])})`,
    );
  }
  yield* differences(flushed.rows.length, edited.rows.length, 'the number of rows');

  // The table of a pivot entity has been compared as rows.
  for (const { table } of model.PIVOTS.map(({ pivot }) => pivot!).filter(({ entity }) => !entity)) {
    const [actual, expected] = [flushed, edited].map(({ links }) => byContent(links[table]));
    for (const link of Object.keys(expected)) expected[link] ??= actual[link] ?? 'inserted';
    yield* differences(actual, expected, table);
  }
}

function byContent(links: Columns[]): Record<string, string | undefined> {
  return Object.fromEntries(links.map(({ written, ...link }) => [JSON.stringify(link), written]));
}
