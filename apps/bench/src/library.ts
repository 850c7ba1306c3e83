/** The library's source, so that the benchmark measures the working tree, on the root's one copy of MikroORM. */
export * from '../../../libs/entity-graph/src/index.js';
