import { defineEntity, p } from '@mikro-orm/postgresql';

const named = () => ({ id: p.integer().primary(), name: p.string() });

export const Team = defineEntity({
  name: 'Team',
  properties: {
    ...named(),
    motto: p.string().nullable(),
    history: p.text().nullable().lazy(),
    version: p.integer().version(),
    crest: () => p.oneToOne(Crest).owner().inversedBy('team').nullable().orphanRemoval(),
    players: () => p.oneToMany(Player).mappedBy('team'),
    notes: () => p.oneToMany(Note).mappedBy('team').orphanRemoval(),
    tags: () => p.manyToMany(Tag).inversedBy('teams'),
  },
});

export const Crest = defineEntity({
  name: 'Crest',
  properties: { ...named(), team: () => p.oneToOne(Team).mappedBy('crest').nullable() },
});

export const Player = defineEntity({
  name: 'Player',
  properties: {
    ...named(),
    team: () => p.manyToOne(Team).nullable().inversedBy('players'),
    locker: () => p.oneToOne(Locker).owner().inversedBy('player').nullable(),
  },
});

export const Locker = defineEntity({
  name: 'Locker',
  properties: { ...named(), player: () => p.oneToOne(Player).mappedBy('locker').nullable() },
});

export const Note = defineEntity({
  name: 'Note',
  properties: { ...named(), team: () => p.manyToOne(Team).inversedBy('notes') },
});

export const Tag = defineEntity({
  name: 'Tag',
  properties: { ...named(), teams: () => p.manyToMany(Team).mappedBy('tags') },
});

/** Each kind of relation with both its sides, with and without `orphanRemoval`. */
export const club = { entities: [Team, Crest, Player, Locker, Note, Tag] };

export const CLUB_ROWS = `
  insert into crest (id, name) values (1, 'a'), (2, 'b'), (3, 'c');
  insert into locker (id, name) values (1, 'a'), (2, 'b'), (3, 'c');
  insert into tag (id, name) values (1, 'a'), (2, 'b'), (3, 'c');
  insert into team (id, name, motto, history, crest_id) values (1, 'a', 'Win', 'Long', 1), (2, 'b', null, null, 2);
  insert into player (id, name, team_id, locker_id) values (1, 'a', 1, 1), (2, 'b', 1, 2), (3, 'c', null, null);
  insert into note (id, name, team_id) values (1, 'a', 1), (2, 'b', 1), (3, 'c', 2);
  insert into team_tags (team_id, tag_id) values (1, 1), (1, 2), (2, 1);
`;
