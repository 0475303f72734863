import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['{apps,libs,test}/**/*.test.ts'],
    // Only root can make network namespaces. scripts/test.js says so when they are left out.
    exclude: process.getuid?.() === 0 ? [] : ['**/*.root.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    // Generous, because tests wait for conditions and must hold on a busy machine.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 50 } },
    maxWorkers: 3,
    // "#name" imports resolve to the build, which threads and child processes run too.
    server: { deps: { external: [/\/dist\//] } },
  },
});
