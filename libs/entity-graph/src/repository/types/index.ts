export type { GraphArgument, LoadGraphOptions } from './arguments.js';
export type { GraphRepository } from './graph-repository.js';
export type { CursorPage, GraphViews } from './graph-views.js';
export type { GraphRepositoryClass, RepositoryClass } from './repository-class.js';
