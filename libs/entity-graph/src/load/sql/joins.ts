import { holderOf, holdsForeignKey, owningSide } from '../../orm/metadata.js';
import type { PlanNode, RelationAttribute } from '../../plan/plan.js';
import { keyProps, linkKey, targetConditions } from './link.js';
import type { Sources } from './sources.js';
import { equate, type FromClause, Table } from './table.js';

type JoinKind = 'join' | 'left join';

/** Adds the visible rows of relations' targets to a `from` clause. */
export class Joins {
  constructor(
    readonly from: FromClause,
    private readonly sources: Sources,
  ) {}

  add(kind: JoinKind, target: PlanNode, table: Table, conditions: readonly string[]): void {
    const rows = this.sources.queries.has(target) ? ['(', target, ')'] : [table.name];
    const on = [...conditions, ...table.typeConditions()].join(' and ');
    this.from.add(` ${kind} `, ...rows, ` ${table.alias} on ${on}`);
  }

  /** Joins a target to the relation's link key, for any relation but a many-to-many. */
  toTarget(kind: JoinKind, relation: RelationAttribute, target: PlanNode, key: string[], guards: string[] = []): Table {
    const { meta } = target;
    const table = new Table(this.from, meta);
    const linking = holdsForeignKey(relation.prop) ? keyProps(linkKey(relation, meta))[0]! : owningSide(relation.prop);
    if (table.isInMainTable(linking)) {
      this.add(kind, target, table, [...targetConditions(relation, meta, table, key), ...guards]);
      return table;
    }

    // The link is in the table of a base class, so that one is joined first.
    const bridge = new Table(this.from, holderOf(meta, linking));
    const conditions = [...targetConditions(relation, bridge.meta, bridge, key), ...guards];
    this.from.add(` ${kind} ${bridge.name} ${bridge.alias} on ${conditions.join(' and ')}`);
    this.add(kind, target, table, equate(table.key(), bridge.key()));
    return table;
  }
}
