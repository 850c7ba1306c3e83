import type { ModulesContainer } from '@nestjs/core';
import {
  type GqlModuleOptions,
  GRAPHQL_MODULE_OPTIONS,
  RESOLVER_NAME_METADATA,
  RESOLVER_PROPERTY_METADATA,
  RESOLVER_TYPE_METADATA,
  TypeMetadataStorage,
} from '@nestjs/graphql';
import type { GraphQLField, GraphQLObjectType } from 'graphql';
import type { HostClass } from '../nest/declarations.js';
import { methodsOf } from '../nest/hosts.js';

/** What the application says about one field of a GraphQL type. */
export interface DeclaredField {
  /** The property that it reads from its parent. */
  readonly key: string;
  readonly hasResolver: boolean;
  /** Whether middleware or a directive runs for it, which may read anything of the parent. */
  readonly isWrapped: boolean;
}

type TypeMetadata = ReturnType<typeof TypeMetadataStorage.getObjectTypesMetadata>[number];

/** That of `@UseFieldMiddleware`, which @nestjs/graphql 13 does not have. */
const FIELD_MIDDLEWARE = 'graphql:field_middleware';

/** A schema cannot tell which fields have resolvers, since Nest and Apollo put a function on every one. Nest can. */
export class DeclaredFields {
  /** As `Book.rating`. */
  readonly #resolved = new Set<string>();
  /** Of code-first types and interfaces, by name. */
  readonly #classes = new Map<string, TypeMetadata>();
  #inherits = false;
  #hasGlobalMiddleware = false;

  constructor(modules: ModulesContainer) {
    for (const { token, instance } of [...modules.values()].flatMap(({ providers }) => [...providers.values()])) {
      if (token === GRAPHQL_MODULE_OPTIONS) this.#readOptions(instance as GqlModuleOptions);
      else if (typeof instance === 'object' && instance)
        this.#readResolver(Object.getPrototypeOf(instance) as object | null);
    }
  }

  /** The class that a code-first type was made from. */
  classOf(typeName: string): object | undefined {
    return this.#classes.get(typeName)?.target;
  }

  describe(type: GraphQLObjectType, field: GraphQLField<unknown, unknown>): DeclaredField {
    const own = this.#classes.get(type.name);
    const bases = [...this.#classes.values()].filter(({ target }) => own?.target.prototype instanceof target);
    const names = [type, ...bases, ...(this.#inherits ? type.getInterfaces() : [])].map(({ name }) => name);
    const properties = names
      .flatMap((name) => this.#classes.get(name)?.properties ?? [])
      .filter(({ schemaName }) => schemaName === field.name);
    const key = properties[0]?.name ?? field.name;

    const directives = [field, type].flatMap(({ astNode }) => astNode?.directives ?? []);
    const hasMiddleware = properties.some(
      ({ middleware, target }) =>
        middleware?.length ||
        [target, own?.target ?? target].some(({ prototype }) =>
          Reflect.hasMetadata(FIELD_MIDDLEWARE, prototype as object, key),
        ),
    );
    return {
      key,
      hasResolver: names.some((name) => this.#resolved.has(`${name}.${field.name}`)),
      isWrapped:
        this.#hasGlobalMiddleware || hasMiddleware || directives.some(({ name }) => name.value !== 'deprecated'),
    };
  }

  #readOptions({
    resolvers,
    autoSchemaFile,
    inheritResolversFromInterfaces,
    buildSchemaOptions,
  }: GqlModuleOptions): void {
    this.#inherits ||= !!autoSchemaFile || !!inheritResolversFromInterfaces;
    this.#hasGlobalMiddleware ||= !!buildSchemaOptions?.fieldMiddleware?.length;
    for (const [type, fields] of [resolvers ?? []]
      .flat()
      .flatMap((map) => Object.entries(map as Record<string, object>))) {
      for (const field of Object.keys(fields)) this.#resolved.add(`${type}.${field}`);
    }
    if (!autoSchemaFile) return;
    for (const metadata of [
      ...TypeMetadataStorage.getInterfacesMetadata(),
      ...TypeMetadataStorage.getObjectTypesMetadata(),
    ]) {
      this.#classes.set(metadata.name, metadata);
    }
  }

  #readResolver(prototype: object | null): void {
    const type = prototype?.constructor as HostClass | undefined;
    for (const { key, method } of type?.prototype ? methodsOf(type) : []) {
      if (!Reflect.getMetadata(RESOLVER_PROPERTY_METADATA, method)) continue;
      const parent: unknown =
        Reflect.getMetadata(RESOLVER_TYPE_METADATA, method) ?? Reflect.getMetadata(RESOLVER_TYPE_METADATA, type!);
      this.#resolved.add(
        `${String(parent)}.${(Reflect.getMetadata(RESOLVER_NAME_METADATA, method) as string | undefined) ?? key}`,
      );
    }
  }
}
