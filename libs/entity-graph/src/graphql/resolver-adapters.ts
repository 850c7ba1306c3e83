import { defaultFieldResolver, defaultTypeResolver, type GraphQLAbstractType, type GraphQLField } from 'graphql';
import { metaOf } from '../orm/entity-state.js';
import { originalOf } from './view-entities.js';

type Field = GraphQLField<unknown, unknown>;

/** The user's resolver gets the entity as its parent, as it would without a graph. */
export function passEntity(field: Field): void {
  adaptSource(field, (source) => originalOf(source) ?? source);
}

/** The field gets the view's value under `key`, and its middleware finds the entity around that. */
export function passValue(field: Field, key: string, outputName: string): void {
  adaptSource(field, (source) => {
    if (typeof source !== 'object' || source === null || metaOf(source) || !(outputName in source)) return source;
    const get = (target: object, name: string | symbol): unknown =>
      name === key ? Reflect.get(source, outputName) : Reflect.get(target, name);
    return new Proxy(originalOf(source) ?? source, { get });
  });
}

/** Where `typeNameOf` does not know an entity's GraphQL type, the user's `resolveType` is asked, with the entity. */
export function resolveTypesOfViews(
  type: GraphQLAbstractType,
  typeNameOf: (entityName: string) => string | undefined,
): void {
  const resolveType = type.resolveType ?? defaultTypeResolver;
  type.resolveType = (value: { _type?: string }, ...rest) => {
    const original = originalOf(value);
    const entityName = value._type ?? (original && metaOf(original).className);
    return (entityName && typeNameOf(entityName)) || resolveType(original ?? value, ...rest);
  };
}

function adaptSource(field: Field, adapt: (source: unknown) => unknown): void {
  const resolve = field.resolve ?? defaultFieldResolver;
  field.resolve = (source, ...rest) => resolve(adapt(source), ...rest);
}
