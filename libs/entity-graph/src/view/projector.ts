import type { EntityManager } from '@mikro-orm/core';
import type { Related } from '../load/load-context.js';
import type { ObjectBudget } from '../load/object-budget.js';
import { targetNodeFor } from '../load/plan-walk.js';
import { isInitialized, metaOf, targetOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { chain, type Conversion, toOutput } from '../orm/property-values.js';
import { usesOwnToJSON } from '../plan/output-check.js';
import type { Plan, PlanAttribute, PlanNode, RelationAttribute, Shape } from '../plan/plan.js';
import { Code, literal } from './code.js';
import { dataOfComputed, withoutInstances } from './instance-data.js';
import { absent, viewLiteral } from './view-shape.js';

/** Turns loaded entities into views. */
export type Projector = (entities: readonly object[], related: Related, budget: ObjectBudget) => object[];

const projectors = new WeakMap<Plan, Projector>();

export function projectorOf(em: EntityManager, plan: Plan): Projector {
  return entryOf(projectors, plan, () => new ProjectorCompiler(em, plan).compile());
}

/** Each generated function takes a holder `e`, the maps `m` of what is related, by relation, and the budget `b`. */
class ProjectorCompiler {
  readonly #code = new Code();
  readonly #functions = new Map<PlanNode, string>();

  constructor(
    private readonly em: EntityManager,
    private readonly plan: Plan,
  ) {}

  compile(): Projector {
    const project = this.#node(this.plan.root);
    const relations = this.#code.constant(this.plan.relations);
    return this.#code.compile(`return (entities, related, b) => {
      const m = ${relations}.map((relation) => related.get(relation));
      return entities.map((e) => ${project}(e, m, b));
    };`);
  }

  #node(node: PlanNode): string {
    return entryOf(this.#functions, node, () => {
      const [first, ...others] = node.shapes;
      const cases = others.map(
        (shape) =>
          `if (${this.#code.constant(metaOf)}(e).class === ${this.#code.constant(shape.meta.class)}) return ${this.#shape(node, shape)};`,
      );
      const spend = node.meta.embeddable ? '' : 'b.spend(1);';
      return this.#code.declare('e, m, b', `let v; ${spend} ${cases.join(' ')} return ${this.#shape(node, first!)};`);
    });
  }

  #shape(node: PlanNode, shape: Shape): string {
    return viewLiteral(this.#code, this.em, node, shape, { attribute: (attribute) => this.#attribute(attribute) });
  }

  #attribute(attribute: PlanAttribute): string {
    const { prop } = attribute;
    const value = prop.getterName ? `e[${literal(String(prop.getterName))}]()` : `e[${literal(attribute.name)}]`;
    // A key that a JSON embeddable lacks stays absent, while a column that was never set is null.
    const orAbsent = (expression: string): string =>
      attribute.kind === 'computed' || (prop.embedded && prop.object)
        ? expression
        : `(${expression} ?? ${absent(this.em)})`;

    if (attribute.kind === 'count') return `${this.#related(attribute)}.get(e)`;
    if (prop.serializer || attribute.kind === 'column' || attribute.kind === 'computed') {
      const shown =
        attribute.kind === 'toOne'
          ? `${this.#related(attribute)}?.get(e) === null ? null : ${orAbsent(value)}`
          : orAbsent(value);
      return this.#code.call(chain(toOutput(this.em, prop), instanceConversionOf(attribute)), shown);
    }
    if (attribute.kind === 'embedded') {
      const one = usesOwnToJSON(attribute.node) ? 'v.toJSON()' : `${this.#node(attribute.node)}(v, m, b)`;
      const present = prop.array ? `v.map((v) => v == null ? v : ${one})` : one;
      return `((v = ${value}) == null ? ${orAbsent('v')} : ${present})`;
    }
    if (attribute.kind === 'collection')
      return `(${this.#related(attribute)}?.get(e) ?? []).map((v) => ${this.#target(attribute)})`;

    const own = prop.ref ? `${this.#code.constant(targetOf)}(e, ${literal(attribute.name)})` : value;
    const related = this.#related(attribute);
    const target = `(v = ${related} !== undefined && ${related}.has(e) ? ${related}.get(e) : ${own})`;
    if (prop.mapToPk) return this.#code.call(toOutput(this.em, prop), `(${target} ?? ${absent(this.em)})`);
    // A reference that could not be loaded has no row to be seen.
    const isUnseen = attribute.targets[0]!.keyOnly ? '' : ` || !${this.#code.constant(isInitialized)}(v)`;
    return `(${target} == null${isUnseen} ? ${absent(this.em)} : ${this.#target(attribute)})`;
  }

  /** Projects `v`. */
  #target(relation: RelationAttribute): string {
    const [first, ...others] = relation.targets;
    const nodeOfTarget = `${this.#code.constant(targetNodeFor)}(${this.#code.constant(relation)}, v)`;
    const choices = others.map((node) => `${nodeOfTarget} === ${this.#code.constant(node)} ? ${this.#node(node)} : `);
    return `(${choices.join('')}${this.#node(first!)})(v, m, b)`;
  }

  #related(relation: RelationAttribute): string {
    return `m[${this.plan.relations.indexOf(relation)}]`;
  }
}

/** The user's code may return entities, and a view is plain data. */
function instanceConversionOf({ kind, prop }: PlanAttribute): Conversion {
  if (kind === 'column') return undefined;
  return prop.serializer || prop.getterName ? withoutInstances : dataOfComputed;
}
