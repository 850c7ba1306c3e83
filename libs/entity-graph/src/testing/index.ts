export { assertGraphLoaded } from './assert-graph-loaded.js';
export { assertStatementBudget } from './assert-statement-budget.js';
export { GraphAssertionError } from './errors.js';
export type { OrmSource } from './orm-source.js';
export { type RecordedStatement, type Recording, type RecordOptions, recordStatements } from './record-statements.js';
