import type { EntityManager } from '@mikro-orm/core';
import type { ObjectBudget } from '../load/object-budget.js';
import type { Key } from '../load/sql/key-list.js';
import type { LevelStatement } from '../load/sql/level-statement.js';
import type { Selection } from '../load/sql/selection.js';
import type { Sources } from '../load/sql/sources.js';
import type { Statements } from '../load/sql/statements.js';
import type { Sql } from '../orm/sql.js';
import type { Row, StatementRunner } from '../orm/statement-runner.js';
import type { RelationAttribute } from '../plan/plan.js';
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

  /** The statement of a root's collection or count, for a caller that knows the root's key before it has its row. */
  sqlAhead(relation: RelationAttribute, key: Key): Sql {
    return this.#statement({ relation, target: relation.targets[0]! }).sql(this.em, [key], this.sources);
  }

  /** Takes the rows of such a statement, after `readRoots`. They are of no use if the root was not found. */
  receiveAhead(relation: RelationAttribute, rows: readonly Row[]): void {
    const index = this.#waiting.findIndex((level) => level.relation === relation);
    if (index >= 0) this.#receive(this.#waiting.splice(index, 1)[0]!, rows);
  }

  async drain(runner: StatementRunner): Promise<void> {
    while (!this.isDone) {
      const levels = this.#waiting;
      this.#waiting = [];
      const counts = levels.reduce((sum, { relation, keys }) => sum + (relation.kind === 'count' ? keys.length : 0), 0);
      const statements = levels.map((level) => this.#statement(level).sql(this.em, level.keys, this.sources));
      const results = await runner.run(statements, this.budget.remaining + counts + 1);
      levels.forEach((level, index) => this.#receive(level, results[index]!));
    }
  }

  #statement({ relation, target }: Pick<ViewLevel, 'relation' | 'target'>): LevelStatement {
    return this.statements.level(this.em, this.sources, relation, target);
  }

  #receive(level: ViewLevel, rows: readonly Row[]): void {
    const statement = this.#statement(level);
    const groups = statement.group(rows, level.keys.length);
    const { relation, lists, weights } = level;
    if (relation.kind === 'count') return level.settle(groups.map(([row]) => row?.[1]));

    const mapper = rowMapperOf(this.em, statement.selections);
    const mapping = startMapping(mapper);
    if (relation.kind === 'toOne') {
      level.settle(groups.map(([row], position) => row && mapper.map(row, mapping, weights[position]!)));
    } else {
      groups.forEach((group, position) => {
        for (const row of group) lists[position]!.push(mapper.map(row, mapping, weights[position]!));
      });
    }
    this.#finish(mapping);
  }

  #finish({ levels, objects }: Mapping): void {
    this.budget.spend(objects);
    for (const level of levels) if (level.keys.length > 0) this.#waiting.push(level);
  }
}
