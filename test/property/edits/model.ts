export const TYPES = ['Team', 'Crest', 'Player', 'Locker', 'Note', 'Tag'] as const;
export type TypeName = (typeof TYPES)[number];

/** One side of a relation. */
export interface Side {
  type: TypeName;
  name: string;
  kind: '1:1' | 'm:1' | '1:m' | 'm:n';
  target: TypeName;
  opposite: string;
  owns: boolean;
  required?: boolean;
  orphanRemoval?: boolean;
}

/** Each kind of relation, with and without `orphanRemoval`: its owning side, then its inverse side. */
export const RELATIONS: [Side, Side][] = [
  relation('Team.crest', '1:1', 'Crest.team', { orphanRemoval: true }),
  relation('Player.locker', '1:1', 'Locker.player'),
  relation('Player.team', 'm:1', 'Team.players'),
  relation('Note.team', 'm:1', 'Team.notes', { required: true }, { orphanRemoval: true }),
  relation('Team.tags', 'm:n', 'Tag.teams'),
];

export const SIDES = RELATIONS.flat();

export const IDS = [1, 2, 3];

/** What the stored entities 1, 2 and 3 of each type refer to. */
export const LINKS: Record<TypeName, Record<string, number | number[]>[]> = {
  Crest: [{}, {}, {}],
  Locker: [{}, {}, {}],
  Tag: [{}, {}, {}],
  Team: [{ crest: 1, tags: [1, 2] }, { crest: 2, tags: [1] }, {}],
  Player: [{ team: 1, locker: 1 }, { team: 1, locker: 2 }, {}],
  Note: [{ team: 1 }, { team: 1 }, { team: 2 }],
};

export const sideOf = (type: TypeName, name: string) => SIDES.find((side) => side.type === type && side.name === name)!;

export const oppositeOf = ({ target, opposite }: Side) => sideOf(target, opposite);

/** The ids of the stored entities that a side links, its own first. */
export function linksOf(side: Side): number[][] {
  if (!side.owns) return linksOf(oppositeOf(side)).map((link) => link.toReversed());
  return IDS.flatMap((id) => [LINKS[side.type][id - 1][side.name] ?? []].flat().map((target) => [id, target]));
}

export const isToMany = ({ kind }: Side) => kind === '1:m' || kind === 'm:n';

export const holdsKey = (side: Side) => side.owns && !isToMany(side);

function relation(owning: string, kind: Side['kind'], inverse: string, ofOwning = {}, ofInverse = {}): [Side, Side] {
  const [[type, name], [target, opposite]] = [owning, inverse].map((side) => side.split('.') as [TypeName, string]);
  const inverseKind = kind === 'm:1' ? '1:m' : kind;
  return [
    { type, name, kind, target, opposite, owns: true, ...ofOwning },
    { type: target, name: opposite, kind: inverseKind, target: type, opposite: name, owns: false, ...ofInverse },
  ];
}
