import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { hasCode, messageOf, UsageError } from '#support';

const USUAL_NAMES = ['python3', 'python'];
const OLDEST_MINOR = 9;
const PROBE_MS = 30_000;
/** It only looks for NumPy, whose import takes ten times as long. Python 2 can run it too. */
const PROBE = `import sys
del sys.path[0]
found = sys.version_info[0] > 2 and __import__("importlib.util").util.find_spec("numpy")
print("framewell %d %d %d" % (sys.version_info[0], sys.version_info[1], bool(found)))`;
const NAME_ANOTHER = 'name another interpreter with --python PATH';

/** Why the command will not do, and the remedy. `absent` says that there is no such command. */
async function objectionTo(command: string): Promise<{ text: string; absent?: true } | undefined> {
  let answer: string;
  try {
    answer = (await promisify(execFile)(command, ['-c', PROBE], { timeout: PROBE_MS, windowsHide: true }))
      .stdout;
  } catch (error) {
    if (hasCode(error, 'ENOENT'))
      return { text: `Python was not found as ${command}. Install it, or ${NAME_ANOTHER}.`, absent: true };
    const { stderr, code } = error as { stderr?: string; code?: string | number | null };
    const cause = stderr?.trim().split('\n')[0] || (code ? `error ${code}` : messageOf(error).split('\n')[0]);
    return { text: `${command} does not run as Python (${cause}). Repair it, or ${NAME_ANOTHER}.` };
  }
  const [major, minor = 0, numpy] = /framewell (\d+) (\d+) (\d)/.exec(answer)?.slice(1).map(Number) ?? [];
  if (major === undefined)
    return { text: `${command} is not Python. Name an interpreter with --python PATH.` };
  if (major < 3 || (major === 3 && minor < OLDEST_MINOR)) {
    return {
      text: `${command} is Python ${major}.${minor}, and Framewell needs 3.${OLDEST_MINOR} or later. Upgrade it, or ${NAME_ANOTHER}.`,
    };
  }
  if (numpy) return undefined;
  return { text: `${command} has no NumPy. Run "${command} -m pip install numpy", or ${NAME_ANOTHER}.` };
}

/** The interpreter that `--python` names, or else the first usable one on the PATH. Throws a UsageError. */
export async function findPython(given?: string): Promise<string> {
  let telling: string | undefined;
  for (const command of given === undefined ? USUAL_NAMES : [given]) {
    const objection = await objectionTo(command);
    if (!objection) return command;
    if (!objection.absent || given !== undefined) telling ??= objection.text;
  }
  throw new UsageError(
    telling ?? 'Python is not on the PATH. Install it with NumPy, or name an interpreter with --python PATH.',
  );
}
