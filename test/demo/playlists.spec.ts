import { useDemo } from './demo.js';

const demo = useDemo();
const storedTracks = async (id: number) =>
  (await demo.sql('select track_id from playlist_track where playlist_id = $1 order by 1', [id])).map(
    (row) => row.track_id,
  );

it('creates a playlist with its tracks, and answers as a GET does', async () => {
  const { status, body } = await demo.post('/playlists', { name: 'Rainy Day', tracks: [{ id: 5 }, { id: 3 }] });

  expect([status, body.id, body.name]).toEqual([201, 7, 'Rainy Day']);
  expect(body).toEqual(await demo.read('/playlists/7'));
  expect(await storedTracks(7)).toEqual([3, 5]);
});

it('replaces the tracks, and never writes to a track', async () => {
  const before = await demo.snapshot();
  const { status } = await demo.put('/playlists/1', { tracks: [{ id: 1, name: 'Renamed', unitPrice: '0.00' }, 2] });
  const after = await demo.snapshot();

  expect([status, await storedTracks(1)]).toEqual([200, [1, 2]]);
  expect([after.track, after.playlist]).toEqual([before.track, before.playlist]);
});

it('leaves the tracks alone if the body has none, and clears them for an empty list', async () => {
  const tracks = await storedTracks(2);

  expect((await demo.put('/playlists/2', { name: 'New name' })).body.name).toBe('New name');
  expect(await storedTracks(2)).toEqual(tracks);
  expect((await demo.put('/playlists/2', { tracks: [] })).body).toEqual({ id: 2, name: 'New name', tracks: [] });
  expect(tracks).not.toEqual([]);
});

it('lets concurrent edits take turns, so that one of them is stored whole', async () => {
  const edits = Array.from({ length: 8 }, (_, index) => [1 + index, 100]);
  const replies = await Promise.all(edits.map((tracks) => demo.put('/playlists/3', { tracks })));

  expect(replies.map(({ body }) => body.tracks?.map(({ id }) => id))).toEqual(edits);
  expect(edits).toContainEqual(await storedTracks(3));
});

it.each([
  [{ tracks: [1] }, 'name'],
  [{ name: null }, 'name'],
  [{ name: 'a\0b' }, 'name'],
  [{ name: 'a\ud800b' }, 'name'],
  [{ name: { $ne: '' } }, 'name'],
  [{ id: 1, name: 'Taken' }, 'id'],
  [{ name: 'Mix', tracks: [1, 9999] }, 'tracks[1]'],
  [{ name: 'Mix', tracks: [2 ** 31] }, 'tracks[0]'],
  [{ name: 'Mix', tracks: 'all' }, 'tracks'],
])('refuses to create %j, and names %s', async (payload, path) => {
  const before = await demo.snapshot();
  const { status, body } = await demo.post('/playlists', payload);

  expect([status, body.errors]).toEqual([400, [{ path, message: expect.any(String) }]]);
  expect(await demo.snapshot()).toEqual(before);
});

it('does not create a playlist by PUT', async () => {
  expect((await demo.put('/playlists/9999', { name: 'Ghost' })).status).toBe(404);
});
