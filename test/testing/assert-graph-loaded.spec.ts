import { ref } from '@mikro-orm/core';
import { EntityGraph } from 'nestjs-entity-graph';
import { assertGraphLoaded, recordStatements } from 'nestjs-entity-graph/testing';
import { Album, Artist } from '../../apps/demo/src/entities.js';
import { useStore } from './store.js';

const store = useStore();
const AlbumDetail = EntityGraph.load(Album, { artist: true, tracks: { genre: true } });
const album = (id: number, options: object) => store.orm.em.fork().findOneOrFail(Album, id, options);
const loaded = (id: number) => album(id, { populate: ['artist', 'tracks.genre'] });

it('passes, without a query, for an entity, a reference to it and an array', async () => {
  const entity = await loaded(1);
  const { statements } = await recordStatements(store.orm, () => {
    for (const given of [entity, ref(entity), [entity]]) assertGraphLoaded(store.orm, given, AlbumDetail);
  });

  expect(statements).toEqual([]);
});

it.each([
  ['artist', { populate: ['tracks.genre'] }],
  ['tracks', { populate: ['artist'] }],
  ['tracks.genre', { populate: ['artist', 'tracks'] }],
  ['tracks.composer', { populate: ['artist', 'tracks.genre'], exclude: ['tracks.composer'] }],
])('names the entity that lacks %s', async (path, options) => {
  const albums = [await loaded(1), await album(2, options)];

  expect(() => assertGraphLoaded(store.orm, albums, AlbumDetail)).toThrow(`Album 2 has not loaded "${path}"`);
});

it('fails for an entity of which only the key is known', () => {
  const reference = store.orm.em.fork().getReference(Album, 1);

  expect(() => assertGraphLoaded(store.orm, reference, AlbumDetail)).toThrow('Album 1 has not loaded');
});

it.each([null, undefined, { id: 1 }])('fails for %p, which is no entity', (value) => {
  expect(() => assertGraphLoaded(store.orm, value, AlbumDetail)).toThrow('Expected an entity');
});

it('refuses a graph of another entity, and no graph', async () => {
  const entity = await loaded(1);

  expect(() => assertGraphLoaded(store.orm, entity, EntityGraph.load(Artist))).toThrow('the graph is of Artist');
  expect(() => assertGraphLoaded(store.orm, entity, EntityGraph.NOOP)).toThrow('must be a graph');
});
