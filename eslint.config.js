import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const throughIndex = {
  regex: '(^|/)(libs|apps)/|^(\\.\\./)+[^./]+/src/',
  message: 'Enter a library or an app through its index: import from "#name".',
};
const noNest = { group: ['@nestjs/*'], message: 'Libraries are plain TypeScript.' };
const noApp = {
  regex: '^#(acquirer|service|processor)$',
  message: 'Only the CLI imports apps. The acquirer and the processor meet in #transport.',
};
const onlyTypes = {
  regex: '^#(?!units$)',
  allowTypeImports: true,
  message: 'The console runs in a browser. It may take types, and #units.',
};
/** The acquirer's folders. Each may use only those before it. */
const LAYERS = [
  'health',
  'capture',
  'delivery',
  'store',
  'archive',
  'session',
  'groups',
  'recovery',
  'resume',
  'notify',
  'farm',
  'http',
];
const noLater = (at) => ({
  regex: `^(\\.\\./)+(${LAYERS.slice(at + 1).join('|')})/`,
  // Health watches the rest, and so names its types.
  allowTypeImports: LAYERS[at] === 'health',
  message: `The acquirer's folders import in one direction: ${LAYERS.toReversed().join(' → ')}.`,
});
const forbid = (files, ...patterns) => ({
  files,
  ignores: ['**/*.test.ts'],
  rules: { 'no-restricted-imports': ['error', { patterns: [throughIndex, ...patterns] }] },
});

export default defineConfig(
  { ignores: ['dist', 'recordings'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['{apps,libs}/*/src/**/*.{ts,tsx}'],
    ignores: ['**/*.test.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'max-lines': ['error', 350],
    },
  },
  {
    files: ['{apps,libs}/*/src/**/*.ts'],
    ignores: ['libs/system/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'platform', message: 'Ask `platform` from "#system".' },
      ],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  forbid(['libs/**'], noNest, noApp),
  forbid(['apps/acquirer/**', 'apps/processor/**'], noApp),
  LAYERS.slice(0, -1).map((layer, at) => forbid([`apps/acquirer/src/${layer}/**`], noApp, noLater(at))),
  forbid(['apps/cli/**']),
  forbid(['apps/console/**'], onlyTypes),
);
