import { readFileSync } from 'node:fs';
import { formatBytes, messageOf } from '#support';

const NO_ADDRESSES = /WebAssembly\.\w+\(\).* allocate /;

/** Undefined where there is none, or where the system does not tell. */
function addressLimit(): number | undefined {
  try {
    return (
      Number(/^Max address space +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1]) || undefined
    );
  } catch {
    return undefined;
  }
}

/** The cause and the remedy, where an error comes of `ulimit -v`, which batch systems set. */
export function blameAddressLimit(error: unknown): string | undefined {
  const limit = NO_ADDRESSES.test(messageOf(error)) ? addressLimit() : undefined;
  if (limit === undefined) return undefined;
  return (
    `The address space is limited to ${formatBytes(limit)} (ulimit -v), which is too little. Framewell reserves ` +
    '50 GB of addresses or more for each processor thread, and uses few of them. ' +
    'Run "ulimit -v unlimited", and limit the memory in use with a cgroup instead.'
  );
}
