import { Command, CommanderError, Option } from 'commander';
import { messageOf, UsageError, VERSION } from '#support';
import { exitProcess } from '#system';
import { analyze } from './commands/analyze.js';
import { checkDriver } from './commands/check-driver.js';
import type { CommandSpec } from './commands/command.js';
import { devices } from './commands/devices.js';
import { exportCommand } from './commands/export.js';
import { plan } from './commands/plan.js';
import { processor } from './commands/processor.js';
import { record } from './commands/record.js';
import { recover } from './commands/recover.js';
import { serve } from './commands/serve.js';
import { verify } from './commands/verify.js';
import { type OptionKey, OPTIONS } from './settings/options.js';
import { loadSettings } from './settings/settings.js';
import { blameAddressLimit } from './terminal/address-limit.js';
import { ExitStatus } from './terminal/exit-status.js';
import { printable } from './terminal/screen.js';

const COMMANDS: CommandSpec[] = [
  record,
  serve,
  processor,
  verify,
  exportCommand,
  analyze,
  recover,
  plan,
  devices,
  checkDriver,
];

const EPILOGUE = `
Each option is also an environment variable, such as FRAMEWELL_REDIS. A flag beats the
environment, which beats the config file.`;

function toOption(key: OptionKey): Option {
  const { flags, help, repeats } = OPTIONS[key];
  const option = new Option(flags, help);
  return repeats ? option.argParser((value, earlier: string[] = []) => [...earlier, value]) : option;
}

function helpFooter(examples: string[], { usage, statuses }: CommandSpec): string {
  const exit = `Exit status of ${usage}: ${statuses}; 2 wrong usage or unusable input.`;
  return `\nExamples:\n${examples.map((line) => `  ${line}`).join('\n')}\n${EPILOGUE}\n\n${exit}`;
}

async function runProgram(): Promise<number> {
  let status: number = ExitStatus.Success;
  const program = new Command('framewell')
    .description('Records cameras and detectors without losing a frame.')
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('(add --help for the options)')
    .addHelpText(
      'after',
      helpFooter(
        COMMANDS.flatMap(({ examples }) => examples.slice(0, 1)),
        record,
      ),
    );
  for (const spec of COMMANDS) {
    const command = program
      .command(spec.usage)
      .description(spec.summary)
      .addHelpText('after', helpFooter(spec.examples, spec));
    const options = spec.options.map((key) => ({ key, option: toOption(key) }));
    for (const { option } of options) command.addOption(option);
    command.action(async () => {
      const flags = options.map(
        ({ key, option }) => [key, command.getOptionValue(option.attributeName())] as const,
      );
      status = await spec.run(await loadSettings(spec.options, Object.fromEntries(flags)), command.args);
    });
  }
  await program.parseAsync();
  return status;
}

function reportFailure(error: unknown): number {
  // Commander has printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitStatus.Success : ExitStatus.Usage;
  const limit = blameAddressLimit(error);
  process.stderr.write(`framewell: ${printable(limit ?? messageOf(error))}\n`);
  return error instanceof UsageError || limit ? ExitStatus.Usage : ExitStatus.Failed;
}

const outputs = [process.stdout, process.stderr];
// A reader that has gone, or a closed terminal, must not end a recording. There is nobody left to tell.
for (const output of outputs) output.on('error', () => undefined);
// Node.js loads a WebAssembly module of its own in the background, where nothing can catch its failure.
process.on('unhandledRejection', (error) => {
  if (blameAddressLimit(error)) process.exit(reportFailure(error));
  throw error;
});
const status = await runProgram().catch(reportFailure);
await Promise.all(outputs.map((output) => new Promise((flushed) => output.write('', flushed))));
// A user's driver or step may have left timers or sockets behind.
exitProcess(status);
