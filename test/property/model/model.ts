import { BOOK_TRADE } from './book-trade.js';
import type { Attribute, ModelType } from './description.js';

export const ENTITY_TYPES = BOOK_TRADE.filter((type) => !type.embeddable);

/** The column that tells the types of a single table apart. It holds the type's name. */
export const DISCRIMINATOR = 'kind';

export const typeNamed = (name: string): ModelType => BOOK_TRADE.find((type) => type.name === name)!;
export const targetOf = (attribute: Attribute): ModelType => typeNamed(attribute.targets[0]);

/** The type and its bases, the root first. */
export const lineageOf = (type: ModelType): ModelType[] =>
  type.extends ? [...lineageOf(typeNamed(type.extends)), type] : [type];
export const rootOf = (type: ModelType): ModelType => lineageOf(type)[0];
export const isA = (type: ModelType, base: ModelType): boolean => lineageOf(type).includes(base);
export const subtypesOf = (base: ModelType) => ENTITY_TYPES.filter((type) => type !== base && isA(type, base));

export const attributesOf = (type: ModelType): Attribute[] => lineageOf(type).flatMap(({ declared }) => declared);
export const attributeOf = (type: ModelType, name: string) => attributesOf(type).find((each) => each.name === name)!;
export const keyOf = (type: ModelType): Attribute[] => attributesOf(type).filter(({ primary }) => primary);
export const keyColumnsOf = (type: ModelType): string[] => keyOf(type).flatMap(({ columns }) => columns);

export const isCollection = ({ kind }: Attribute): boolean => kind === '1:m' || kind === 'm:n';
export const isToOne = ({ kind, mapToPk }: Attribute): boolean => (kind === 'm:1' || kind === '1:1') && !mapToPk;
export const isRelation = (attribute: Attribute): boolean => isCollection(attribute) || isToOne(attribute);
export const isPolymorphic = ({ targets }: Attribute): boolean => targets.length > 1;
export const isInline = ({ kind, object, array }: Attribute): boolean => kind === 'embedded' && !object && !array;

/** The owning side of a relation, which may be the attribute itself. */
export const owningSideOf = (attribute: Attribute): Attribute =>
  attribute.mappedBy ? attributeOf(targetOf(attribute), attribute.mappedBy) : attribute;
export const inverseSideOf = (attribute: Attribute): Attribute | undefined =>
  attributesOf(targetOf(attribute)).find((other) => other.mappedBy && owningSideOf(other) === attribute);

/** The columns of `target` that a foreign key points at. */
export const referencedColumns = ({ targetKey }: Attribute, target: ModelType): string[] =>
  targetKey ? attributeOf(target, targetKey).columns : keyColumnsOf(target);

/** The type whose table holds the columns that `type` declares. */
export const storageOf = (type: ModelType): ModelType =>
  rootOf(type).inheritance === 'single-table' ? rootOf(type) : type;

export const PIVOTS = ENTITY_TYPES.flatMap(({ declared }) => declared).filter(({ pivot }) => pivot);

export const tableSql = ({ schema = 'public', table }: { schema?: string; table?: string }): string =>
  `"${schema}"."${table}"`;
