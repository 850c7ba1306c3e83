export { GraphQLSelectionModule, type GraphQLSelectionOptions } from './selection.module.js';
