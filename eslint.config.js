import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

const FEATURES = 'capture|hits|sessions|events|visitors|signals|privacy|views|admin|api';
const ADAPTERS = 'nest|express|cli';

/** Forbids a folder to import the given sibling folders, and Nest or Express themselves. */
const layer = (folders, forbidden) => ({
  files: folders.split('|').map((folder) => `src/${folder}/**`),
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${forbidden})/`,
            // The options name types of the features that they configure.
            allowTypeImports: folders === 'config',
            message: 'Imports run one way: adapters, core, features, storage and http, support.',
          },
          { regex: '^(@nestjs/|rxjs$|express$)', message: 'Only src/nest imports a framework.' },
        ],
      },
    ],
  },
});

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
  layer('express|cli', 'nest'),
  layer('core', ADAPTERS),
  layer(FEATURES, `${ADAPTERS}|core`),
  layer('storage', `${ADAPTERS}|core|${FEATURES}|http|config`),
  layer('http', `${ADAPTERS}|core|${FEATURES}|storage|config`),
  layer('config', `${ADAPTERS}|core|${FEATURES}|storage`),
  layer('support|client', `${ADAPTERS}|core|${FEATURES}|http|config|storage`),
);
