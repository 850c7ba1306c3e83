import { EntityManager, type Options } from '@mikro-orm/postgresql';
import { Body, Controller, Get, Inject, Post, Query } from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphBody, ApiGraphResponse, createOpenApiDocument } from 'nestjs-entity-graph/openapi';
import { useLibrary } from '../nest/application.js';
import { expectValidDocument, requestErrors, responseErrors } from './validation.js';
import { Animal, entities, Lion, Owl, Pen, SEED, Sign, Specimen } from './zoo.js';

const library = useLibrary({ entities }, SEED);
const { load, fetch } = EntityGraph as any;

const AnimalInput = fetch(Animal, { name: true, pen: true, keeper: true, $subtypes: [fetch(Owl, { span: true })] });

@Controller()
class Zoo {
  @Inject(EntityManager) em!: EntityManager;

  #all(entity: any, as: string) {
    const repository: any = this.em.getRepository(entity);
    return (as === 'views' ? repository.views : repository).findAll();
  }

  @Get('specimens')
  @UseEntityGraph(load(Specimen))
  @ApiGraphResponse('list')
  specimens(@Query('as') as: string) {
    return this.#all(Specimen, as);
  }

  @Get('pens')
  @UseEntityGraph(load(Pen, { animals: true, sign: { subject: true }, $count: ['animals'] }))
  @ApiGraphResponse('list')
  pens(@Query('as') as: string) {
    return this.#all(Pen, as);
  }

  @Get('signs')
  @UseEntityGraph(fetch(Sign, { subject: 'ref', pointsTo: true }))
  @ApiGraphResponse('list')
  signs(@Query('as') as: string) {
    return this.#all(Sign, as);
  }

  @Get('animals')
  @UseEntityGraph(load(Animal, { pen: 'ref', keeper: 'ref', mother: { $recursive: 20 } }))
  @ApiGraphResponse('list')
  animals(@Query('as') as: string) {
    return this.#all(Animal, as);
  }

  @Get('owls')
  @UseEntityGraph(fetch(Owl, { mother: 'ref' }), { allow: load(Owl, { mother: true }) })
  @ApiGraphResponse('list')
  owls(@Query('as') as: string) {
    return this.#all(Owl, as);
  }

  @Post('animals')
  @UseEntityGraph(load(Animal))
  @ApiGraphBody(AnimalInput)
  @ApiGraphResponse()
  create(@Body() body: unknown) {
    return (this.em.getRepository(Animal) as any).createGraph(body, AnimalInput);
  }
}

async function start(openapi = '3.0.0', orm?: Options) {
  const app = await library.start({ controllers: [Zoo], orm });
  const info = new DocumentBuilder().setTitle('Zoo').setVersion('1').setOpenAPIVersion(openapi).build();
  const document: any = createOpenApiDocument(app.nest, info);
  return { app, document, schemas: document.components.schemas };
}

it.each([
  ['3.0.0', {}],
  ['3.1.0', {}],
  ['3.0.0', { forceUndefined: true }],
])('describes the responses for every mapping in OpenAPI %s with %j', async (openapi, orm) => {
  const { app, document } = await start(openapi, orm);
  await expectValidDocument(document);
  for (const url of ['/specimens?', '/pens?', '/signs?', '/animals?', '/owls?', '/owls?include=mother&']) {
    for (const as of ['views', 'entities']) {
      const body = await app.json(`${url}as=${as}`);
      expect(body.length).toBeGreaterThan(0);
      expect([url, as, responseErrors(document, 'get', url.split('?')[0], 200, body)]).toEqual([url, as, []]);
    }
  }
  expect(JSON.stringify(document).includes('"nullable"')).toBe(openapi === '3.0.0' && !('forceUndefined' in orm));
});

it('gives each kind of value its type', async () => {
  const { properties, required } = (await start()).schemas.Zoo_specimens_Specimen;
  const [text, number] = [{ type: 'string' }, { type: 'number' }];
  expect(properties).toEqual({
    id: { type: 'string', format: 'uuid' },
    big: { type: 'string', pattern: '^-?\\d+$' },
    bigNumber: { type: 'integer', format: 'int64' },
    exact: { type: 'string', pattern: '^-?\\d+(\\.\\d+)?$' },
    exactNumber: number,
    ratio: number,
    rough: number,
    alive: { type: 'boolean' },
    seenAt: { type: 'string', format: 'date-time' },
    day: { type: 'string', format: 'date' },
    hour: text,
    span: { type: 'object', properties: expect.objectContaining({ days: number }) },
    extra: {},
    photo: expect.objectContaining({ required: ['type', 'data'] }),
    bytes: { type: 'object', additionalProperties: expect.objectContaining({ maximum: 255 }) },
    words: { type: 'array', items: text },
    numbers: { type: 'array', items: number },
    temper: { type: 'string', nullable: true, enum: ['wild', 'tame', null] },
    rank: { type: 'integer', enum: [1, 2] },
    marks: { type: 'array', items: { type: 'string', enum: ['a', 'b'] } },
    point: {},
    fee: number,
    trimmed: text,
    factor: number,
    code: {},
    path: { type: 'array', items: text, description: 'In parts' },
    contact: { type: 'string', format: 'email', example: 'zoo@example.com' },
    label: text,
  });
  expect(Object.keys(properties).filter((name) => !required.includes(name))).toEqual(['code']);
});

it('makes a required relation nullable only if its target can be hidden', async () => {
  const { pen, keeper } = (await start()).schemas.Zoo_animals_Animal_Lion.properties;
  expect([pen.nullable, keeper.nullable]).toEqual([undefined, true]);

  const filters = { open: { cond: { id: 1 }, entity: ['Pen'], default: false } };
  expect((await start('3.0.0', { filters })).schemas.Zoo_animals_Animal_Lion.properties.pen.nullable).toBe(true);
});

it('tells subtypes apart by _type, and writes each level once', async () => {
  const { schemas, document } = await start();
  const [lion, owl] = [Lion, Owl].map(({ name }) => `#/components/schemas/Zoo_animals_Animal_${name}`);
  expect(schemas.Zoo_animals_Animal).toEqual({
    oneOf: [{ $ref: lion }, { $ref: owl }],
    discriminator: { propertyName: '_type', mapping: { Lion: lion, Owl: owl } },
  });
  expect(schemas.Zoo_animals_Animal_Lion.required).toEqual(['_type', 'id', 'name', 'pen', 'keeper', 'mother', 'mane']);
  expect(schemas.Zoo_animals_Animal_Lion.properties.mane).toEqual({ type: 'boolean' });
  expect(JSON.stringify(document).length).toBeLessThan(100_000);
});

it('gives include no default that would change the response', async () => {
  const { parameters } = (await start()).document.paths['/owls'].get;
  expect(parameters.find(({ name }) => name === 'include').schema.default).toBeUndefined();
});

it('agrees with the server on the subtypes that a body may create', async () => {
  const { app, document } = await start();
  const base = { name: 'New', pen: 1, keeper: { id: 1 } };
  for (const [payload, expected] of [
    [{ ...base, _type: 'Owl', span: 3 }, 201],
    [{ ...base, _type: 'Owl' }, 400],
    [{ ...base, _type: 'Lion', mane: true }, 400],
    [{ ...base, span: 3 }, 400],
  ] as const) {
    const { status } = await app.send('POST', '/animals', payload);
    expect([payload, status]).toEqual([payload, expected]);
    expect(requestErrors(document, 'post', '/animals', payload).length > 0).toBe(status === 400);
  }
});
