/** @type {import('jest').Config} */
export default {
  roots: ['<rootDir>/libs', '<rootDir>/test'],
  testMatch: ['**/*.spec.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^nestjs-entity-graph$': '<rootDir>/libs/entity-graph/src/index.ts',
    '^nestjs-entity-graph/(\\w+)$': '<rootDir>/libs/entity-graph/src/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  testTimeout: 60_000,
  // Jest keeps every ES module that a test file loaded, so a worker has to be replaced now and then.
  workerIdleMemoryLimit: '1500MB',
};
