import type { EntityManager } from '@mikro-orm/core';
import type { ObjectBudget } from '../load/object-budget.js';
import type { Selection } from '../load/sql/selection.js';
import type { Sources } from '../load/sql/sources.js';
import type { Statements } from '../load/sql/statements.js';
import type { Row, StatementRunner } from '../orm/statement-runner.js';
import { type Mapping, rowMapperOf, startMapping } from './row-mapper.js';
import type { ViewLevel } from './view-level.js';

/** Makes views from the rows of roots, and fills in the levels below them: one round trip for each depth. */
export class ViewReader {
  #waiting: ViewLevel[] = [];

  constructor(
    private readonly em: EntityManager,
    private readonly statements: Statements,
    private readonly sources: Sources,
    private readonly budget: ObjectBudget,
  ) {}

  get isDone(): boolean {
    return this.#waiting.length === 0;
  }

  /** The views are whole once `drain` has run. */
  readRoots(selection: Selection, rows: readonly Row[]): object[] {
    const mapper = rowMapperOf(this.em, [selection]);
    const mapping = startMapping(mapper);
    const views = rows.map((row) => mapper.map(row, mapping, 1));
    this.#finish(mapping);
    return views;
  }

  async drain(runner: StatementRunner): Promise<void> {
    const { em, sources, budget } = this;
    while (!this.isDone) {
      const levels = this.#waiting;
      this.#waiting = [];
      const statements = levels.map(({ relation, target }) => this.statements.level(em, sources, relation, target));
      const counted = levels.reduce(
        (sum, { relation, keys }) => sum + (relation.kind === 'count' ? keys.length : 0),
        0,
      );
      const sqls = statements.map((statement, index) => statement.sql(em, levels[index]!.keys, sources));
      const results = await runner.run(sqls, budget.remaining + counted + 1);
      levels.forEach((level, index) => this.#receive(level, statements[index]!.selections, results[index]!));
    }
  }

  #receive(level: ViewLevel, selections: readonly Selection[], rows: readonly Row[]): void {
    const values: unknown[] = [];
    if (level.relation.kind === 'count') {
      for (const [position, count] of rows) values[(position as number) - 1] = count;
      return level.settle(values);
    }

    const mapper = rowMapperOf(this.em, selections);
    const mapping = startMapping(mapper);
    const { lists, weights } = level;
    const isCollection = level.relation.kind === 'collection';
    for (const row of rows) {
      const position = (row[0] as number) - 1;
      const view = mapper.map(row, mapping, weights[position]!);
      if (isCollection) lists[position]!.push(view);
      else values[position] = view;
    }
    level.settle(values);
    this.#finish(mapping);
  }

  #finish({ levels, objects }: Mapping): void {
    this.budget.spend(objects);
    for (const level of levels) if (level.keys.length > 0) this.#waiting.push(level);
  }
}
