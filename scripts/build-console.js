// Bundles the console into dist/console, from where `framewell serve` serves it.
import { build } from 'esbuild';

await build({
  entryPoints: ['index.html', 'icon.svg', 'main.tsx'].map((name) => `apps/console/src/${name}`),
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: 'dist/console',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  logLevel: 'warning',
});
