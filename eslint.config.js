import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** The folders of the library, from the bottom up. A folder imports only from the rows before its own. */
const LAYERS = [
  ['graph'],
  ['orm'],
  ['plan'],
  ['load'],
  ['view'],
  ['write'],
  ['transaction'],
  ['repository'],
  ['nest'],
  ['openapi', 'graphql', 'testing'],
];
const NEST_LAYER = LAYERS.findIndex((row) => row.includes('nest'));

function layerRules(folder, layer) {
  const forbidden = LAYERS.slice(layer)
    .flat()
    .filter((other) => other !== folder);
  const patterns = [
    {
      regex: `^(\\.\\./)+(${forbidden.join('|')})/|^(\\.\\./)+index\\.js$|^nestjs-entity-graph`,
      message: `${folder}/ imports only from the folders before it: see docs/architecture.md.`,
    },
  ];
  if (layer < NEST_LAYER) {
    patterns.push({ regex: '^@nestjs/|^@mikro-orm/nestjs|^rxjs', message: `${folder}/ works without Nest.` });
  }
  if (folder !== 'orm') {
    patterns.push({ regex: '^(pg|kysely)(/|$)', message: 'Only orm/ touches pg and Kysely.' });
  }
  return {
    files: [`libs/entity-graph/src/${folder}/**/*.ts`],
    ignores: ['**/*.spec.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['**/dist/', '**/generated/', 'coverage/'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly', fetch: 'readonly' } },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['libs/*/src/**/*.ts', 'apps/demo/src/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-unnecessary-type-assertion': 'error',
    },
  },
  {
    files: ['libs/*/src/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  {
    files: ['apps/demo/public/*.js'],
    languageOptions: {
      globals: { AbortController: 'readonly', Blob: 'readonly', document: 'readonly', FormData: 'readonly' },
    },
  },
  { files: ['test/**', '**/*.spec.ts'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  LAYERS.flatMap((row, layer) => row.map((folder) => layerRules(folder, layer))),
);
