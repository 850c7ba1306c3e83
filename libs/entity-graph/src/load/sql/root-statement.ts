import type { EntityManager } from '@mikro-orm/core';
import type { FindQuery } from '../../orm/find-query.js';
import { quoteName, type Sql } from '../../orm/sql.js';
import type { PlanNode } from '../../plan/plan.js';
import { SelectList } from './select-list.js';
import type { Purpose, Selection } from './selection.js';
import type { Sources } from './sources.js';
import { FromClause, keyColumnsOf, Table } from './table.js';
import { compact, fill, type Template } from './template.js';

const POSITION = '"entity graph position"';

/**
 * The statement for the roots. The finder's query stands in it unchanged, as a subquery, so the graph's joins cannot
 * change which rows are found, their order, or what is locked.
 */
export class RootStatement {
  readonly selection: Selection;
  /** The sort columns of a cursor page, selected as for entities. */
  readonly sortSelection: Selection | undefined;
  readonly #plain: Template;
  readonly #ordered: Template;
  readonly #distinct: Template;

  constructor(em: EntityManager, node: PlanNode, sources: Sources, purpose: Purpose, sortNode?: PlanNode) {
    const from = new FromClause(em, sources.schema);
    const table = new Table(from, node.meta);
    const list = new SelectList(from, sources, purpose);
    this.selection = list.select(node, table);
    this.sortSelection = sortNode && list.as('entities').select(sortNode, table);

    const key = keyColumnsOf(node.meta).map(quoteName).join(', ');
    const numbered = [`select *, row_number() over () as ${POSITION} from (`, 0, ') as found'];
    const once = [`select distinct on (${key}) * from (`, ...numbered, `) as numbered order by ${key}, ${POSITION}`];
    const around = (rows: Template, order: string): Template =>
      compact([`select ${list.toString()} from (`, ...rows, `) as ${table.alias}`, ...from.parts, order]);
    const order = ` order by ${table.alias}.${POSITION}`;
    this.#plain = around([0], '');
    this.#ordered = from.parts.length > 0 ? around(numbered, order) : this.#plain;
    this.#distinct = around(once, order);
  }

  sql(query: FindQuery, sources: Sources, isSingle: boolean): Sql {
    const template = isSingle ? this.#plain : query.mayRepeat ? this.#distinct : this.#ordered;
    return fill(template, { sources: sources.queries, inputs: [query.sql] });
  }
}
