// Makes a checkout runnable: installs and builds, each only where it is missing or out of date.
import { changedAt, run } from './checkout.js';

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  console.error('Installing the dependencies…');
  run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error']);
}
run(process.execPath, ['scripts/build.js', '--if-stale']);
