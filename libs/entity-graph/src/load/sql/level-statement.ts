import type { EntityManager } from '@mikro-orm/core';
import { Parameter, type Sql } from '../../orm/sql.js';
import type { Row } from '../../orm/statement-runner.js';
import { type Key, keyInputs } from './key-list.js';
import type { LevelQuery, NewQuery } from './level-queries.js';
import { SelectList } from './select-list.js';
import type { Purpose, Selection } from './selection.js';
import type { Sources } from './sources.js';
import { FromClause } from './table.js';
import { compact, fill, type Template } from './template.js';

/** A statement that is run for a list of keys. The first column of a row is the position of its key, from 1. */
export class LevelStatement {
  /** One for each target; none for a count, whose second column is the number. */
  readonly selections: readonly Selection[];
  readonly #forMany: Template;
  /** With one key PostgreSQL settles on a generic plan, which for a list of one it would never do. */
  readonly #forOne: Template;
  readonly #sortColumn: number | undefined;

  constructor(
    em: EntityManager,
    sources: Sources,
    purpose: Purpose,
    build: (newQuery: NewQuery, many: boolean) => LevelQuery,
  ) {
    const newQuery: NewQuery = () => {
      const from = new FromClause(em, sources.schema);
      return { from, list: new SelectList(from, sources, purpose) };
    };
    const { selections, template, sortColumn } = build(newQuery, true);
    this.selections = selections;
    this.#sortColumn = sortColumn;
    this.#forMany = compact(template);
    this.#forOne = compact(build(newQuery, false).template);
  }

  sql(em: EntityManager, keys: readonly Key[], sources: Sources): Sql {
    const template = keys.length === 1 ? this.#forOne : this.#forMany;
    return fill(template, { sources: sources.queries, inputs: keyInputs(em, keys) });
  }

  /** The statement for no keys in particular. */
  outline(sources: Sources): Sql {
    const inputs = this.#forMany.filter((part) => typeof part === 'number').map(() => [new Parameter('{}')]);
    return fill(this.#forMany, { sources: sources.queries, inputs });
  }

  /** The rows of each key, by its position from 0, in the collection's order. */
  group(rows: readonly Row[], keyCount: number): Row[][] {
    const groups: Row[][] = [];
    while (groups.length < keyCount) groups.push([]);
    for (const row of rows) groups[(row[0] as number) - 1]!.push(row);

    const column = this.#sortColumn;
    if (column === undefined) return groups;
    const compare = (left: Row, right: Row): number => (left[column] as number) - (right[column] as number);
    for (const group of groups) {
      if (group.some((row, index) => index > 0 && compare(group[index - 1]!, row) > 0)) group.sort(compare);
    }
    return groups;
  }
}
