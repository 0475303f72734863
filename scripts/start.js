// `npm start`: sets the checkout up, then runs framewell, by default for five seconds of the simulator.
import { createRequire } from 'node:module';
import './ready.js';

if (process.argv.length === 2) process.argv.push('record', '--duration', '5s');
// npm runs scripts in the checkout, and paths mean the folder that the user typed them in.
process.chdir(process.env.INIT_CWD ?? '.');
createRequire(import.meta.url)('../bin/framewell.cjs');
