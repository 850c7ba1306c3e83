import type { EntityComparator, EntityManager, EntityMetadata } from '@mikro-orm/core';
import { type Selection, shapeFinder } from '../load/sql/selection.js';
import { entryOf } from '../orm/memo.js';
import { holdsForeignKey } from '../orm/metadata.js';
import { chain, fromColumn, toOutput } from '../orm/property-values.js';
import type { Row } from '../orm/statement-runner.js';
import type { EmbeddedAttribute, PlanAttribute, PlanNode, RelationAttribute, Shape } from '../plan/plan.js';
import { Code, literal } from './code.js';
import { ViewLevel } from './view-level.js';
import { absent, viewLiteral } from './view-shape.js';

/** What the mapping of one statement's rows collects. */
export interface Mapping {
  /** The relations that need statements of their own, in the order of the mapper's `deferred`. */
  readonly levels: readonly ViewLevel[];
  objects: number;
}

export interface RowMapper {
  readonly deferred: readonly (readonly [RelationAttribute, PlanNode])[];
  /** `weight` is how often the row's view appears in the result. */
  readonly map: (row: Row, mapping: Mapping, weight: number) => object;
}

const mappers = new WeakMap<Selection, RowMapper>();

/** The compiled function that makes a view from a row with these selections, of which one is present. */
export function rowMapperOf(em: EntityManager, selections: readonly Selection[]): RowMapper {
  return (
    mappers.get(selections[0]!) ?? entryOf(mappers, selections[0]!, () => new MapperCompiler(em).compile(selections))
  );
}

export function startMapping({ deferred }: RowMapper): Mapping {
  return { levels: deferred.map(([relation, target]) => new ViewLevel(relation, target)), objects: 0 };
}

/** The generated code has the row `r`, the mapping `x` and the weight `w`; in a JSON embeddable, its data `d`. */
class MapperCompiler {
  readonly #code = new Code();
  readonly #deferred: [RelationAttribute, PlanNode][] = [];

  constructor(private readonly em: EntityManager) {}

  compile(selections: readonly Selection[]): RowMapper {
    const view = selections.length === 1 ? this.#entity(selections[0]!) : this.#firstPresent(selections);
    return { deferred: this.#deferred, map: this.#code.compile(`return (r, x, w) => ${view};`) };
  }

  #firstPresent(selections: readonly Selection[]): string {
    const choices = selections.map((selection) => `r[${selection.key[0]}] !== null ? ${this.#entity(selection)} : `);
    return `(${choices.join('')}${absent(this.em)})`;
  }

  #entity(selection: Selection): string {
    const { node, type } = selection;
    // An attribute that several shapes share is generated once.
    const sources = new Map<PlanAttribute, string>();
    const share = (source: string): string =>
      node.shapes.length > 1 ? `${this.#code.declare('r, x, w', `return ${source};`)}(r, x, w)` : source;
    const value = (attribute: PlanAttribute): string =>
      entryOf(sources, attribute, () => share(this.#attribute(attribute, selection)));

    const [first, ...others] = node.shapes.map((shape) =>
      this.#object(node, shape, value, (relation) => this.#deferredKeys(relation, selection)),
    );
    if (others.length === 0) return `(x.objects += w, ${first})`;
    const indexOf = this.#code.constant(shapeIndexFinder(selection));
    const cases = others.map((view, index) => `case ${index + 1}: return ${view};`);
    const body = `x.objects += w; switch (${indexOf}(r[${type}])) { ${cases.join(' ')} default: return ${first}; }`;
    return `${this.#code.declare('r, x, w', body)}(r, x, w)`;
  }

  /** `keysOf` gives the source of a deferred relation's key for each of its targets. */
  #object(
    node: PlanNode,
    shape: Shape,
    attribute: (attribute: PlanAttribute) => string,
    keysOf: (relation: RelationAttribute) => string[],
  ): string {
    const linked = (view: string, relations: readonly RelationAttribute[]): string =>
      relations.reduce(
        (source, relation) =>
          keysOf(relation).reduce(
            (inner, key, index) => `${this.#level(relation, index)}.link(${inner}, ${key}, w)`,
            source,
          ),
        view,
      );
    const toOnes = shape.attributes.filter(
      (other): other is RelationAttribute => other.kind === 'toOne' && other.output,
    );
    return linked(viewLiteral(this.#code, this.em, node, shape, { attribute, counts: linked }), toOnes);
  }

  #attribute(attribute: PlanAttribute, selection: Selection): string {
    const { prop } = attribute;
    const columns = selection.columns.get(prop)?.map((index) => `r[${index}]`) ?? [];
    switch (attribute.kind) {
      case 'computed':
        return 'undefined';
      case 'column':
        return this.#value(attribute, columns[0]!);
      case 'embedded':
        return prop.object
          ? this.#jsonEmbeddable(attribute, columns[0]!)
          : this.#inlineEmbeddable(attribute, selection, columns[0]);
      case 'count':
        return '0';
      case 'collection':
        return `${this.#level(attribute, 0)}.list(${this.#deferredKeys(attribute, selection)[0]}, w)`;
      case 'toOne': {
        const targets = selection.joined.get(attribute);
        if (!targets) return absent(this.em);
        if (!prop.mapToPk) return this.#firstPresent(targets);
        const key = holdsForeignKey(prop) ? columns : targets[0]!.key.map((index) => `r[${index}]`);
        return this.#value(
          attribute,
          `(r[${targets[0]!.key[0]}] === null ? null : ${key.length > 1 ? `[${key.join(', ')}]` : key[0]})`,
        );
      }
    }
  }

  #value({ prop }: PlanAttribute, source: string): string {
    return this.#code.call(chain(fromColumn(this.em, prop), toOutput(this.em, prop)), source);
  }

  #inlineEmbeddable({ node }: EmbeddedAttribute, selection: Selection, isNull: string | undefined): string {
    const view = this.#object(
      node,
      node.shapes[0]!,
      (member) => this.#attribute(member, selection),
      (relation) => this.#deferredKeys(relation, selection),
    );
    return isNull ? `(${isNull} ? ${absent(this.em)} : ${view})` : view;
  }

  #jsonEmbeddable(embedded: EmbeddedAttribute, column: string): string {
    const rename = keyRenamer(this.em.getComparator(), embedded.node.meta);
    return this.#jsonValue(embedded, this.#code.call(rename, column));
  }

  #jsonValue({ node, prop }: EmbeddedAttribute, data: string): string {
    const read = ({ name }: PlanAttribute): string => `d[${literal(name)}]`;
    const member = (attribute: PlanAttribute): string => {
      if (attribute.kind === 'embedded') return this.#jsonValue(attribute, read(attribute));
      if (attribute.kind === 'computed') return 'undefined';
      if (attribute.kind === 'toOne' && !attribute.prop.mapToPk) return absent(this.em);
      return `(${read(attribute)} === undefined ? undefined : ${this.#value(attribute, read(attribute))})`;
    };
    const keysOf = (relation: RelationAttribute): string[] =>
      relation.prop.mapToPk ? [] : [`[${read(relation)}].flat(4)`];
    const nothing = `if (d == null) return d === null ? ${absent(this.em)} : d;`;
    const one = this.#code.declare(
      'd, x, w',
      `${nothing} return ${this.#object(node, node.shapes[0]!, member, keysOf)};`,
    );
    const all = prop.array
      ? this.#code.declare('d, x, w', `${nothing} return d.map((item) => ${one}(item, x, w));`)
      : one;
    return `${all}(${data}, x, w)`;
  }

  #deferredKeys(relation: RelationAttribute, { deferred }: Selection): string[] {
    const keys = deferred.get(relation) ?? [];
    return (relation.kind === 'toOne' ? keys : keys.slice(0, 1)).map(
      (key) => `[${key.map((index) => `r[${index}]`).join(', ')}]`,
    );
  }

  #level(relation: RelationAttribute, targetIndex: number): string {
    const target = relation.targets[targetIndex]!;
    const known = this.#deferred.findIndex(([, other]) => other === target);
    return `x.levels[${known >= 0 ? known : this.#deferred.push([relation, target]) - 1}]`;
  }
}

// What a compiled mapper calls is made out here, where it cannot keep the first call's entity manager alive.

function shapeIndexFinder(selection: Selection): (discriminator: unknown) => number {
  const findShape = shapeFinder(selection);
  return (discriminator) => selection.node.shapes.indexOf(findShape(discriminator));
}

/** MikroORM's result mapper renames the keys of the JSON, at every depth, to those of the properties. */
function keyRenamer(comparator: EntityComparator, embeddable: EntityMetadata): (json: unknown) => unknown {
  const rename = (json: unknown): unknown =>
    Array.isArray(json) ? json.map(rename) : json == null ? json : comparator.mapResult(embeddable, json);
  return rename;
}
