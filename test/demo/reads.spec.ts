import { useDemo } from './demo.js';

const demo = useDemo();
const RESOURCES = { artists: 20, albums: 36, tracks: 300, playlists: 6, customers: 16, invoices: 60 };
const idsOf = (items) => items.map(({ id }) => id);

describe.each(Object.entries(RESOURCES))('/%s', (resource, total) => {
  it('is paged by key', async () => {
    const page = await demo.read(`/${resource}?limit=3&offset=2`);

    expect([idsOf(page.items), page.total]).toEqual([[3, 4, 5], total]);
    expect((await demo.read(`/${resource}`)).items).toHaveLength(Math.min(total, 20));
    expect(await demo.read(`/${resource}?offset=2147483647`)).toEqual({ items: [], total });
  });

  it('has a detail route, with 404 for a row that is not there', async () => {
    expect(await demo.read(`/${resource}/2`)).toMatchObject({ id: 2 });
    expect((await demo.get(`/${resource}/2147483647`)).status).toBe(404);
  });

  it.each(['one', '1.5', '1e1', '-1', '2147483648', '9'.repeat(400), '%00'])('refuses the id %.12s', async (id) => {
    expect(await demo.get(`/${resource}/${id}`)).toMatchObject({
      status: 400,
      body: { message: expect.stringContaining('id must be one whole number') },
    });
  });
});

it.each(['limit=0', 'limit=501', 'limit=', 'limit=ten', 'limit=1&limit=2', 'offset=-1', 'offset=2147483648'])(
  'refuses ?%s',
  async (query) => {
    expect(await demo.get(`/invoices?${query}`)).toMatchObject({
      status: 400,
      body: { message: expect.stringContaining(`${query.split('=')[0]} must be one whole number`) },
    });
  },
);

it("orders an artist's albums by title, and counts their tracks", async () => {
  const albums = await demo.sql(`
    select album_id as id, title, json_build_object('tracks', count(track_id)) as _count
    from album left join track using (album_id) where artist_id = 1 group by album_id order by title, album_id`);

  expect(albums.length).toBeGreaterThan(1);
  expect((await demo.read('/artists/1')).albums).toEqual(albums);
});

it('shows no more of an employee than the fragment lists', async () => {
  const { supportRep } = await demo.read('/customers/1');

  expect(Object.keys(supportRep).sort()).toEqual(['email', 'firstName', 'id', 'lastName', 'title']);
});

describe('the track search', () => {
  beforeAll(() => demo.sql(`update track set name = 'It''s 100% a_b \\ $1 ?' where track_id = 7`));
  const search = (text: string) => demo.read(`/tracks?limit=500&search=${encodeURIComponent(text)}`);

  it("looks in names and composers, and follows the route's graph", async () => {
    const rows = await demo.sql(`select track_id as id from track where concat(name, composer) ~* 'el' order by 1`);
    const { items, total } = await search(' EL ');

    expect([idsOf(items), total]).toEqual([idsOf(rows), rows.length]);
    expect(items[0].album).toEqual({ id: expect.any(Number), title: expect.any(String) });
  });

  it.each(['%', '_', '\\', "t's", '$1 ?'])('takes %s as text', async (text) => {
    expect(idsOf((await search(text)).items)).toEqual([7]);
  });

  it.each(['search=a&search=b', 'search=%00', 'search=Caf%E9'])('refuses ?%s', async (query) => {
    expect(await demo.get(`/tracks?${query}`)).toMatchObject({
      status: 400,
      body: { message: expect.stringMatching(/^search must/) },
    });
  });
});

describe('client choice', () => {
  it('chooses relations and columns, on views and on entities alike', async () => {
    const [{ title, name }] = await demo.sql(
      'select title, name from album join artist using (artist_id) where album_id = 1',
    );
    const album = { id: 1, title, artist: { id: 1, name } };

    expect(await demo.read('/albums/1?include=artist')).toEqual(album);
    expect(await demo.read('/tracks/1?include=album.artist&fields=id')).toEqual({ id: 1, album });
    expect(await demo.read('/albums/1?include=')).toEqual({ id: 1, title });
  });

  it.each([
    '/invoices/1?include=customer.supportRep',
    '/customers/1?fields=supportRep.birthDate',
    '/customers/1?fields=supportRep.address',
    '/tracks/1?include=invoiceLines',
  ])('refuses %s', async (path) => {
    const { status, body } = await demo.get(path);

    expect(status).toBe(400);
    expect(body.message).toContain(path.split('=')[1]);
  });
});

it('streams every track', async () => {
  const tracks = await demo.sql(`
    select track_id as id, name, unit_price as "unitPrice", json_build_object('id', album_id, 'title', title) as album
    from track join album using (album_id) order by track_id`);

  expect(await demo.read('/tracks/export')).toEqual(tracks);
  expect((await fetch(`${demo.origin()}/tracks/export`, { method: 'HEAD' })).status).toBe(200);
});
