import type { EntityMetadata, EntityName } from '@mikro-orm/core';
import type { ModulesContainer } from '@nestjs/core';
import {
  getNamedType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isAbstractType,
  isObjectType,
} from 'graphql';
import { COUNTS } from '../nest/choice/selection-check.js';
import type { Connections } from '../nest/connections.js';
import { entryOf } from '../orm/memo.js';
import { declaredProperties, isKindOf } from '../orm/metadata.js';
import type { GraphRuntime } from '../plan/graph-runtime.js';
import { DeclaredFields } from './declared-fields.js';
import { passEntity, passValue, resolveTypesOfViews } from './resolver-adapters.js';

/** What one field of a GraphQL type is to an entity. */
export interface FieldBinding {
  /** The key of a view that it shows; absent if the user's code computes it. */
  readonly outputName: string | undefined;
  /** Whether the user's code runs for it, and may read any column of its parent. */
  readonly readsParent: boolean;
  readonly type: GraphQLNamedType;
}

type Bindings = ReadonlyMap<string, FieldBinding>;

/** Relates the types and fields of one schema to entities, and adapts the schema's resolvers to views. */
export class SchemaMap {
  readonly #schema: GraphQLSchema;
  readonly #declared: DeclaredFields;
  readonly #runtimes: readonly GraphRuntime[];
  readonly #entities = new Map<GraphQLNamedType, EntityMetadata[]>();
  readonly #bindings = new Map<GraphQLObjectType, Map<EntityMetadata, Bindings>>();
  readonly #adapted = new Set<GraphQLField<unknown, unknown>>();

  constructor(
    schema: GraphQLSchema,
    modules: ModulesContainer,
    connections: Connections,
    given: ReadonlyMap<string, EntityName>,
  ) {
    this.#schema = schema;
    this.#declared = new DeclaredFields(modules);
    this.#runtimes = connections.all().map(({ runtime }) => runtime);
    const all = [...new Set(this.#runtimes.flatMap(({ metadata }) => [...metadata.getAll().values()]))];
    const types = Object.values(schema.getTypeMap());

    for (const type of types) {
      const entity = given.get(type.name);
      const target = this.#declared.classOf(type.name);
      const exact = entity
        ? this.#runtimes.flatMap(({ metadata }) => metadata.find(entity) ?? [])
        : all.filter((meta) => meta.class === target);
      const metas = exact.length > 0 ? exact : all.filter(({ className }) => className === type.name);
      this.#entities.set(type, metas);
      // Views of default graphs reach these types with no selection having been read.
      if (isObjectType(type)) for (const meta of metas) this.bindingsOf(type, meta);
    }
    for (const type of types.filter(isAbstractType)) {
      const names = new Map(all.map((meta) => [meta.className, this.typesFor(type, meta)]));
      resolveTypesOfViews(type, (name) => (names.get(name)?.length === 1 ? names.get(name)![0]!.name : undefined));
    }
  }

  possibleTypes(type: GraphQLNamedType): readonly GraphQLObjectType[] {
    return isAbstractType(type) ? this.#schema.getPossibleTypes(type) : isObjectType(type) ? [type] : [];
  }

  isEntityType(type: GraphQLNamedType): boolean {
    return !!this.#entities.get(type)?.length;
  }

  /** The object types under `type` that may hold entities without being one. The fields of `Query` are routes. */
  envelopesUnder(type: GraphQLNamedType): GraphQLObjectType[] {
    const candidates = this.isEntityType(type) ? [] : this.possibleTypes(type);
    return candidates.filter((one) => !this.isEntityType(one) && one !== this.#schema.getQueryType());
  }

  /** Whether `type` stands for `meta` or for a base of it. */
  standsFor(type: GraphQLNamedType, meta: EntityMetadata): boolean {
    const isBase = (other: EntityMetadata): boolean =>
      this.#runtimes.some(({ metadata }) => isKindOf(meta, other, metadata));
    return !!this.#entities.get(type)?.some(isBase);
  }

  /** The object types under `type` that stand for `meta`, or else for a base of it. */
  typesFor(type: GraphQLNamedType, meta: EntityMetadata): GraphQLObjectType[] {
    const matching = this.possibleTypes(type).filter((one) => this.standsFor(one, meta));
    const exact = matching.filter((one) => this.#entities.get(one)!.some((other) => other.class === meta.class));
    return exact.length > 0 ? exact : matching;
  }

  hasResolver(type: GraphQLObjectType, name: string): boolean {
    return this.#declared.describe(type, type.getFields()[name]!).hasResolver;
  }

  bindingsOf(type: GraphQLObjectType, meta: EntityMetadata): Bindings {
    const byEntity = entryOf(this.#bindings, type, () => new Map());
    return entryOf(
      byEntity,
      meta,
      () => new Map(Object.values(type.getFields()).map((field) => [field.name, this.#bind(type, field, meta)])),
    );
  }

  #bind(type: GraphQLObjectType, field: GraphQLField<unknown, unknown>, meta: EntityMetadata): FieldBinding {
    const { key, hasResolver, isWrapped } = this.#declared.describe(type, field);
    const outputName = hasResolver
      ? undefined
      : key === COUNTS || key === '_type'
        ? key
        : this.#outputNameOf(meta, key);
    if (!this.#adapted.has(field)) {
      this.#adapted.add(field);
      if (outputName === undefined) passEntity(field);
      else if (isWrapped || outputName !== key) passValue(field, key, outputName);
    }
    return { outputName, readsParent: outputName === undefined || isWrapped, type: getNamedType(field.type) };
  }

  /** One GraphQL type may serve a whole hierarchy, so a property of any of its classes counts. */
  #outputNameOf(meta: EntityMetadata, key: string): string | undefined {
    const props = [meta, ...(meta.root.discriminatorMap ? this.#subclassesOf(meta) : [])].flatMap(declaredProperties);
    const prop = props.find((one) => one.serializedName === key) ?? props.find((one) => one.name === key);
    return prop && (prop.serializedName ?? prop.name);
  }

  #subclassesOf({ root }: EntityMetadata): EntityMetadata[] {
    const classes = Object.values(root.discriminatorMap!);
    return this.#runtimes.flatMap(({ metadata }) => classes.flatMap((type) => metadata.find(type) ?? []));
  }
}
