import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const throughIndex = {
  regex: '(^|/)(libs|apps)/|^(\\.\\./)+[^./]+/src/',
  message: 'Enter a library or an app through its index: import from "#name".',
};
const noNest = { group: ['@nestjs/*'], message: 'Libraries are plain TypeScript.' };
const noApp = (...apps) => ({
  regex: `^#(${apps.join('|')})$`,
  message: 'Only the CLI imports apps. The acquirer and the processor meet in #transport.',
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
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  forbid(['libs/**'], noNest, noApp('acquirer', 'service', 'processor')),
  forbid(['apps/acquirer/**', 'apps/processor/**'], noApp('acquirer', 'service', 'processor')),
  forbid(['apps/cli/**']),
);
