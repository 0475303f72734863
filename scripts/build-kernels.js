// Compiles the imaging kernels from AssemblyScript to WebAssembly, unless they are up to date.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const script = fileURLToPath(import.meta.url);
const sources = join(script, '../../libs/imaging/assembly');
const target = join(script, '../../dist/libs/imaging/kernels.wasm');

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const inputs = [script, ...readdirSync(sources).map((name) => join(sources, name))];

if (inputs.some((path) => changedAt(path) >= changedAt(target))) {
  const { main } = await import('assemblyscript/asc');
  const flags = [
    '-O3 --noAssert --runtime stub --enable simd,threads',
    // Neither applies: addresses are always 32 bits wide, and no vector is passed to JavaScript.
    '--disableWarning 201 --disableWarning 112',
    // The memory is an arena's: see libs/imaging/src/arena.ts.
    '--importMemory --noExportMemory --sharedMemory --initialMemory 16 --maximumMemory 65535',
  ].flatMap((group) => group.split(' '));
  const { error } = await main([join(sources, 'index.ts'), '--outFile', target, ...flags], {
    stderr: process.stderr,
  });
  if (error) process.exitCode = 1;
}
