import type { EntityManager } from '@mikro-orm/core';
import { copyData } from '../graph/spec-reader.js';
import type { Selection } from '../load/sql/selection.js';
import { Sources } from '../load/sql/sources.js';
import { Statements } from '../load/sql/statements.js';
import { compileCondition } from '../orm/find-query.js';
import { render, type Sql } from '../orm/sql.js';
import { attributesOf, isRelation, type Plan, type PlanAttribute, type PlanNode } from '../plan/plan.js';
import { outputOf } from './output-relations.js';
import { rowMapperOf } from './row-mapper.js';

/** The plan as an indented tree, then each statement of `views.findAll` without filters, or why views are built from entities. */
export function explainPlan(em: EntityManager, plan: Plan, fallback: string | undefined): string {
  const tree = [plan.root.meta.className, ...describeNode(plan.root, '  ')];
  if (fallback) return [...tree, '', `Views are built from entities, because ${fallback}.`].join('\n');

  const query = compileCondition(em, plan.root.meta, {}, copyData(plan.root.meta.orderBy));
  const sources = Sources.unfiltered(em, outputOf(plan).relations);
  const statements = Statements.of(plan, 'views', sources);
  const root = statements.root(em, sources);
  const found: [title: string, sql: Sql, selections: readonly Selection[]][] = [
    ['roots', root.sql(query, sources, false), [root.selection]],
  ];
  for (const [, , selections] of found) {
    for (const [relation, target] of selections.length > 0 ? rowMapperOf(em, selections).deferred : []) {
      const level = statements.level(em, sources, relation, target);
      found.push([
        `${relation.kind === 'count' ? 'count of ' : ''}${relation.path}`,
        level.outline(sources),
        level.selections,
      ]);
    }
  }
  const sections = found.flatMap(([title, sql], index) => ['', `${index + 1}. ${title}`, render(sql).text]);
  return [
    ...tree,
    '',
    `Views are built from rows, by ${found.length} statement${found.length > 1 ? 's' : ''}:`,
    ...sections,
  ].join('\n');
}

function describeNode(node: PlanNode, indent: string): string[] {
  const output = attributesOf(node).filter((attribute) => attribute.output);
  const label = (attribute: PlanAttribute): string => {
    const shapes = node.shapes.filter((shape) => shape.attributes.includes(attribute));
    const only = shapes.length < node.shapes.length ? ` (${shapes.map(({ meta }) => meta.className).join(', ')})` : '';
    return (attribute.kind === 'count' ? `_count.${attribute.name}` : attribute.name) + only;
  };
  const below = (attribute: PlanAttribute): readonly PlanNode[] =>
    attribute.kind === 'embedded'
      ? [attribute.node]
      : isRelation(attribute) && attribute.kind !== 'count'
        ? attribute.targets
        : [];

  const values = output.filter((attribute) => below(attribute).length === 0).map(label);
  const nested = output.flatMap((attribute) =>
    below(attribute).flatMap((target) => {
      const type = target.meta.className + (attribute.kind === 'collection' || attribute.prop.array ? '[]' : '');
      const window = isRelation(attribute) ? Object.keys(attribute.window ?? {}).map((key) => ` $${key}`) : [];
      const head = `${indent}${label(attribute)}: ${type}${target.keyOnly ? ' ref' : ''}${window.join('')}`;
      return target.keyOnly ? [head] : [head, ...describeNode(target, `${indent}  `)];
    }),
  );
  return values.length > 0 ? [indent + values.join(', '), ...nested] : nested;
}
