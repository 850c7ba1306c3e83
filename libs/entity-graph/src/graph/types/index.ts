export type { CollectionOf, ReferenceTo } from './attributes.js';
export type { CopiedEntity, LoadedEntity, LoadedOnto } from './loaded-entity.js';
export type { SemanticsWith, SpecWith, SpecWithout } from './parts.js';
export type { PathArgument } from './paths.js';
export type { SpecArgument, SpecOrGraphArgument } from './spec-argument.js';
export type { GraphSpec } from './spec.js';
export type { OpaqueView, View } from './view.js';
