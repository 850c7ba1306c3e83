import { expectValidDocument, requestErrors, responseErrors } from '../openapi/validation.js';
import { useDemo } from './demo.js';

const demo = useDemo();

it('is a valid OpenAPI document', () => expectValidDocument(demo.document()));

it('is served with Swagger UI, whose files come from the demo itself', async () => {
  const page = await (await fetch(`${demo.origin()}/docs`)).text();
  const files = [...page.matchAll(/(?:src|href)=["']([^"']+)/g)].map(
    ([, path]) => new URL(path, `${demo.origin()}/docs`),
  );

  expect(files.map(({ pathname }) => pathname)).toContain('/docs/swagger-ui-bundle.js');
  for (const file of files) {
    expect(file.origin).toBe(demo.origin());
    expect((await fetch(file, { method: 'HEAD' })).status).toBe(200);
  }
});

it('describes the answer of every read route, by default and for each value of include and fields', async () => {
  const urls = Object.entries<any>(demo.document().paths).flatMap(([template, { get }]) => {
    if (!get) return [];
    const path = `${template.replace('{id}', '1')}?limit=2`;
    const valuesOf = (name: string) => get.parameters.find((each) => each.name === name)?.schema.items.enum ?? [];
    const relations = valuesOf('include');
    return [
      path,
      ...['', ...relations].map((relation) => `${path}&include=${relation}`),
      ...valuesOf('fields').map((field) => `${path}&include=${relations}&fields=${field}`),
    ];
  });

  expect(urls.length).toBeGreaterThan(200);
  for (const url of urls) await demo.read(url);
}, 240_000);

it('does not describe answers of another shape', async () => {
  const errorsOf = (body: unknown) => responseErrors(demo.document(), 'put', '/invoices/{id}', 200, body);
  const invoice = await demo.read('/invoices/1');

  expect(errorsOf(invoice)).toEqual([]);
  expect(errorsOf({ ...invoice, total: 2.97 })).toEqual(['/total must be string']);
  expect(errorsOf({ ...invoice, customer: undefined })).toEqual(["must have required property 'customer'"]);
  expect(errorsOf({ ...invoice, secret: 1 })).toEqual(['must NOT have additional properties']);
});

it.each([
  ['post', '/playlists', { name: 'Rainy Day', tracks: [3, 5] }, { tracks: [3] }],
  ['put', '/invoices/{id}', { version: 1, billingCity: 'Bergen' }, { version: 1, lines: 'none' }],
  ['post', '/checkout', { customer: 1, lines: [{ track: 7, quantity: 2 }] }, { lines: [] }],
])('describes the body of %s %s as the route takes it', async (method, path, good, bad) => {
  const statusOf = async (body: object) => (await demo[method](path.replace('{id}', '1'), body)).status;

  expect(requestErrors(demo.document(), method, path, bad)).not.toEqual([]);
  expect(await statusOf(bad)).toBe(400);
  expect(requestErrors(demo.document(), method, path, good)).toEqual([]);
  expect(await statusOf(good)).toBeLessThan(300);
});

it('names nothing that is hidden, and only what a body may write', () => {
  const { paths, components } = demo.document();
  const { schema } = paths['/checkout'].post.requestBody.content['application/json'];

  expect(JSON.stringify(demo.document())).not.toContain('birthDate');
  expect(Object.keys(components.schemas[schema.$ref.split('/').at(-1)].properties)).toEqual(['customer', 'lines']);
});
