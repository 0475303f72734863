import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** The longest files start first, so that none is left to run alone at the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files) {
    const rank = ({ moduleId }) =>
      ['/install.', '/chaos/', '/test/', ''].findIndex((part) => moduleId.includes(part));
    return files.toSorted((a, b) => rank(a) - rank(b));
  }
}

// As the command does, for the engines that run in a test's process.
process.env.UV_THREADPOOL_SIZE ??= '16';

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
    sequence: { sequencer: SlowFirst },
    // "#name" imports resolve to the build, which threads and child processes run too.
    server: { deps: { external: [/\/dist\//] } },
  },
});
