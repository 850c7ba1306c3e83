import type { GraphNode } from '../../graph/graph-node.js';
import { suggestion } from '../../graph/suggestion.js';
import { join } from '../../plan/graph-checker.js';
import { InvalidChoiceError } from './errors.js';
import type { Member, Offer, OfferedShape } from './offer.js';

export type Parameter = 'include' | 'fields';

export const COUNTS = '_count';
const TYPE = '_type';

/** Throws for the first path that is not on offer. It knows nothing else, so it cannot tell whether one exists. */
export function checkSelection(selection: GraphNode, offer: Offer, parameter: Parameter): void {
  check(selection, offer.shapes, offer.typed, '');

  function check(node: GraphNode, shapes: readonly OfferedShape[], typed: boolean, path: string): void {
    const extras = parameter === 'include' ? [] : [typed && TYPE, shapes.some(({ counts }) => counts.size) && COUNTS];
    for (const [name, { mode, subgraph }] of node.attributes) {
      const members = shapes.flatMap((shape) => shape.members.get(name) ?? []).filter(isSelectable);
      const inner = join(path, name);
      if (members.length === 0 && !extras.includes(name)) {
        const selectable = shapes.flatMap((shape) => [...shape.members].filter(([, member]) => isSelectable(member)));
        refuse(path, name, [...selectable.map(([one]) => one), ...extras.filter((one) => one !== false)]);
      }
      const leadsOn = parameter === 'include' && members.every(({ kind }) => kind === 'embeddable');
      if (leadsOn && (mode === 'whole' || isEmpty(subgraph!))) refuse(path, name, []);
      if (!subgraph) continue;

      const offers = members.flatMap(offersBelow);
      if (name === COUNTS && members.length === 0) {
        check(
          subgraph,
          shapes.map((shape) => ({ ...shape, members: shape.counts, counts: new Map() })),
          false,
          inner,
        );
      } else {
        if (offers.length === 0 && isEmpty(subgraph)) refuse(path, `${name}()`, []);
        check(
          subgraph,
          offers.flatMap((below) => below.shapes),
          offers.some((below) => below.typed),
          inner,
        );
      }
    }

    for (const [type, subtype] of node.subtypes) {
      const matching = typed ? shapes.filter((shape) => isOfType(shape, type)) : [];
      if (matching.length === 0) fail(`${path}:${type}`);
      check(subtype.node, matching, typed, path);
    }
  }

  function isSelectable(member: Member): boolean {
    if (parameter === 'fields' || member.kind === 'relation') return true;
    if (member.kind === 'column') return member.isRelation;
    return member.below.shapes.some(({ members }) => [...members.values()].some(isSelectable));
  }

  function refuse(path: string, name: string, offered: readonly string[]): never {
    return fail(join(path, name), suggestion(name, offered, join(path, '')));
  }

  function fail(path: string, hint?: string): never {
    const what = parameter === 'include' ? 'a relation that can be included' : 'a field that can be chosen';
    throw new InvalidChoiceError(`${parameter}: "${path}" is not ${what} here.${hint ? ` ${hint}` : ''}`);
  }
}

export function isOfType({ kinds }: OfferedShape, type: string): boolean {
  return kinds.some(({ className }) => className === type);
}

export function isEmpty({ attributes, subtypes }: GraphNode): boolean {
  return attributes.size + subtypes.size === 0;
}

export function offersBelow(member: Member): Offer[] {
  if (member.kind === 'column') return [];
  return [member.kind === 'embeddable' ? member.below : member.included.below];
}
