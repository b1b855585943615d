import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';
import { importOrder } from './scripts/import-order.js';

/** The folders of src/. Each imports only those on earlier lines. */
const ORDER = [
  ['support'],
  ['client', 'http', 'storage'],
  ['model'],
  ['config'],
  ['matching', 'contradictions'],
  ['intake'],
  ['recording'],
  ['events'],
  ['hits', 'visitors'],
  ['sessions'],
  ['risk'],
  ['policies'],
  ['reports'],
  ['privacy'],
  ['actions'],
  ['pages', 'api', 'admin'],
  ['core'],
  ['nest', 'express', 'cli', 'tls'],
  ['.', 'testing'],
];

export default ts.config(
  { ignores: ['**/dist/', '**/*.generated.ts', 'coverage/'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  {
    files: ['src/**/*.ts', 'sample-app/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
    },
  },
  {
    files: ['test/**', 'bench/**'],
    languageOptions: { globals: globals.jest },
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-require-imports': 'off',
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { layout: { rules: { 'import-order': importOrder(ORDER) } } },
    rules: { 'layout/import-order': 'error' },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/nest/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '^(@nestjs/|rxjs$|express$)', message: 'Only src/nest imports a framework.' },
          ],
        },
      ],
    },
  },
);
