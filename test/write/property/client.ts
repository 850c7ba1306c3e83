import type { Random } from '../../property/draw/random.js';
import type { Attribute, ModelType } from '../../property/model/description.js';
import * as model from '../../property/model/model.js';
import * as values from '../../property/model/values.js';
import type { Row } from '../../property/oracle/tables.js';
import type { World } from '../../property/oracle/world.js';
import { asJson } from '../support.js';
import type { Listing } from './graph.js';
import { Statements } from './statements.js';

/** Their view does not say how to read it back, or MikroORM cannot store each of their values. */
const UNEDITED = [values.money, values.texts];

/** Edits a view at random as a client would, and notes in plain SQL what each edit means. */
export class Client {
  readonly statements = new Statements();
  /** Places where a bad value would have to be refused. */
  readonly faults: { path: string; spoil(): void }[] = [];
  readonly kinds: string[] = [];
  /** Each cell and each relation is edited in one place, since two places could contradict each other. */
  readonly #edited = new Set<unknown>();
  #nextKey = 1000;

  constructor(
    private readonly random: Random,
    private readonly world: World,
  ) {}

  edit(row: Row, data: any, { attributes }: Listing, path = ''): void {
    for (const attribute of model.attributesOf(row.type)) {
      const name = attribute.serializedName ?? attribute.name;
      const below = attributes.get(attribute);
      const place = path ? `${path}.${name}` : name;
      if (attribute.version) data[name] = row.columns[attribute.columns[0]];
      else if (!below) this.#meddle(attribute, data, name);
      else if (attribute.value) this.#value(row, attribute, data, name, place);
      else if (attribute.kind === 'embedded') this.#embedded(row, attribute, data[name], below as Listing, place);
      else if (model.isCollection(attribute)) this.#collection(row, attribute, data[name], below, place);
      else this.#toOne(row, attribute, data, below, place);
    }
  }

  /** Sets what the graph does not list. */
  #meddle(attribute: Attribute, data: any, name: string): void {
    if (attribute.primary || this.random.chance(0.5)) return;
    data[name] = attribute.value
      ? this.random.pick([null, 'meddled', 3])
      : this.random.pick([null, [], { id: 1, note: 'meddled' }]);
  }

  #value(
    row: Row,
    attribute: Attribute,
    data: any,
    name: string,
    path: string,
    column = attribute.columns[0],
    owner = attribute.owner,
  ): void {
    const { value, primary, unique, formula, get, nullable } = attribute;
    if (primary || unique || formula || get || UNEDITED.includes(value!)) return;
    if (value !== values.json && value !== values.bytes)
      this.faults.push({ path, spoil: () => (data[name] = [{ bad: true }]) });
    if (!this.#takesTurn(`${this.world.tables.rows.indexOf(row)} ${column}`, 0.3, 'value')) return;

    const stored = nullable && this.random.chance(0.2) ? null : value!.draw(this.random);
    data[name] = asInput(attribute, stored);
    this.statements.update(row, owner, { [column]: stored });
  }

  #embedded(row: Row, attribute: Attribute, data: any, { attributes }: Listing, path: string): void {
    if (!data || !model.isInline(attribute)) return;
    for (const member of model.targetOf(attribute).declared) {
      const column = `${attribute.columns[0]}_${member.columns[0]}`;
      if (!attributes.has(member)) this.#meddle(member, data, member.name);
      else if (member.value)
        this.#value(row, member, data, member.name, `${path}.${member.name}`, column, attribute.owner);
    }
  }

  #toOne(row: Row, attribute: Attribute, data: any, below: Listing | true, path: string): void {
    const { name, mappedBy, mapToPk, nullable, primary } = attribute;
    const [current] = this.world.linked(row, attribute).filter((target) => this.world.passesFilters(target));
    if (below !== true) return current && this.edit(current, data[name], below, `${path}`);
    if (primary) return;
    if (!mapToPk && data[name]) data[name].note = 'meddled';
    if (mappedBy || !this.#takesTurn(attribute, 0.5, 'to-one')) return;

    const target = this.random.pick(
      this.#linkable(attribute).filter((each) => attribute.kind === 'm:1' || this.#isFree(each, attribute)),
    );
    if (nullable && current && this.random.chance(0.3)) {
      data[name] = null;
      this.statements.link(row, attribute, undefined);
    } else if (target) {
      data[name] = mapToPk
        ? Object.values(this.#keyOf(target))[0]
        : { ...this.#keyOf(target), _type: target.type.name };
      this.statements.link(row, attribute, target);
    }
  }

  #collection(row: Row, attribute: Attribute, items: any[], below: Listing | true, path: string): void {
    const members = this.world.members(row, attribute);
    const owning = model.owningSideOf(attribute);
    const isEdited = this.#takesTurn(owning, 0.7, attribute.kind);
    const canLeave = isEdited && (attribute.kind === 'm:n' || owning.nullable);
    for (let index = members.length - 1; index >= 0; index--) {
      if (!canLeave || !this.random.chance(0.3)) continue;
      items.splice(index, 1);
      this.statements.setMembership(row, attribute, members.splice(index, 1)[0], false);
    }
    members.forEach((member, index) => {
      if (below === true) items[index].note = 'meddled';
      else this.edit(member, items[index], below, `${path}[${index}]`);
    });

    const linked = this.world.linked(row, attribute);
    const strangers = this.world.instances(model.targetOf(attribute)).filter((each) => !linked.includes(each));
    const isLinkable = (each: Row) =>
      below === true &&
      this.#linkable(attribute).includes(each) &&
      (attribute.kind === 'm:n' || this.#isFree(each, attribute));
    const forbidden = this.random.pick(strangers.filter((each) => !isLinkable(each)));
    if (forbidden && !owning.primary) {
      this.faults.push({
        path: `${path}[0]`,
        spoil: () => items.unshift({ ...this.#keyOf(forbidden), _type: forbidden.type.name }),
      });
    }
    if (!isEdited) return;

    for (const joining of this.random.some(strangers.filter(isLinkable), 0, 2)) {
      items.push(this.#keyOf(joining));
      this.statements.setMembership(row, attribute, joining, true);
    }
    if (below !== true && attribute.kind === '1:m' && isCreatable(below, owning)) {
      this.kinds.push('new');
      items.push({ id: ++this.#nextKey });
      this.statements.insertChild(row, attribute, this.#nextKey);
    }
  }

  #linkable({ targets, where }: Attribute): Row[] {
    const rows = targets.flatMap((name) => this.world.instances(model.typeNamed(name)));
    return rows.filter((row) => this.world.isFound(row) && (!where || ![0, null].includes(row.columns.rank)));
  }

  #isFree(target: Row, attribute: Attribute): boolean {
    if (attribute.mappedBy)
      return model.owningSideOf(attribute).columns.every((column) => target.columns[column] === null);
    return !this.world.instances(attribute.owner).some((row) => this.world.linked(row, attribute).includes(target));
  }

  #keyOf(row: Row): Record<string, unknown> {
    const part = (attribute: Attribute) =>
      attribute.value ? row.columns[attribute.columns[0]] : this.#keyOf(this.world.linked(row, attribute)[0]);
    return Object.fromEntries(model.keyOf(row.type).map((attribute) => [attribute.name, part(attribute)]));
  }

  #takesTurn(subject: unknown, probability: number, kind: string): boolean {
    if (this.#edited.has(subject) || !this.random.chance(probability)) return false;
    this.kinds.push(kind);
    return !!this.#edited.add(subject);
  }
}

function asInput({ value }: Attribute, stored: any): unknown {
  if (stored === null) return null;
  return value === values.bytes
    ? asJson(Buffer.from(stored.slice(2), 'hex'))
    : asJson((value!.inView ?? ((same) => same))(stored));
}

/** Whether a row needs nothing but its parent and a key that the graph lists. */
function isCreatable(
  { type, attributes }: { type: ModelType; attributes: Listing['attributes'] },
  parent: Attribute,
): boolean {
  const needed = model
    .attributesOf(type)
    .filter((each) => each.columns.length > 0 && !each.nullable && each !== parent);
  return needed.length === 1 && needed[0].name === 'id' && attributes.has(needed[0]);
}
