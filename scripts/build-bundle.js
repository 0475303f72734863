// Bundles the command and its threads into dist/bundle. Loading NestJS, BullMQ and their thousand small
// files takes a process most of a second, and each processor pays that before the first frame.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const OUT = 'dist/bundle';
const NATIVE = ['sharp', 'koffi'];
/** These find files beside their code, or are loaded only for the feature that needs them. */
const LEFT_WHERE_THEY_ARE = [
  '@bull-board/*',
  'swagger-ui-dist',
  '@aws-sdk/*',
  'express',
  'prom-client',
  'yaml',
];
/** NestJS and BullMQ name these for features that we do not use. */
const NOT_INSTALLED = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  '@fastify/static',
  'class-transformer',
  'class-validator',
  '@valkey/valkey-glide',
  'pg',
];

/** A third of what each process would parse at its start: other languages' messages, schedules, and Postgres. */
const NEVER_USED =
  /zod.v4.locales.index\.js$|cron-parser.dist.index\.js$|bullmq.dist.esm.postgres.sql-scripts\.js$/;
const leaveOutUnused = {
  name: 'leave-out-unused',
  setup: ({ onLoad }) =>
    // zod's file is an ES module by its package's type, and so has no `module`.
    onLoad({ filter: NEVER_USED }, ({ path }) => ({
      contents: /locales.index\.js$/.test(path) ? 'export {};' : 'module.exports = {};',
    })),
};

rmSync(OUT, { recursive: true, force: true });
const { metafile } = await build({
  // From tsc's output, because esbuild emits no decorator metadata.
  entryPoints: {
    main: 'dist/apps/cli/src/main.js',
    'capture-thread': 'dist/apps/acquirer/src/capture/thread.js',
    'keeper-thread': 'dist/apps/processor/src/keeper-thread.js',
    'step-host': 'dist/libs/imaging/src/steps/hosted/script-host.js',
    'processor-thread': 'dist/apps/processor/src/thread.js',
  },
  outdir: OUT,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  external: [...NATIVE, ...LEFT_WHERE_THEY_ARE, ...NOT_INSTALLED],
  // Chunks are not run in the order of their imports, and decorators need reflect-metadata first.
  banner: {
    js: "import 'reflect-metadata'; import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url);",
  },
  plugins: [leaveOutUnused],
  minifyWhitespace: true,
  lineLimit: 200,
  sourcemap: true,
  metafile: true,
  logLevel: 'error',
});

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
);
const notices = [...packages].sort().map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(join(folder, file), 'utf8') : ''}`;
});
writeFileSync(join(OUT, 'LICENSES.txt'), notices.join('\n\n'));
