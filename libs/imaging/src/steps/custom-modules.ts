import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import { describeIssues, messageOf, monotonicMs, UsageError } from '#support';
import type { Samples } from '../image.js';
import { type HostSettings, isPython, StepHost } from './hosted/step-host.js';
import { type CustomStep, type LoadedStep, nameSchema, type StepFinder, timeoutSchema } from './step.js';

/** A Python module that did not load is tried again after this, since somebody may have mended the cause. */
const RETRY_MS = 5000;

const method = z.custom((value) => typeof value === 'function', 'must be a function');
const customStepSchema = z
  .object({
    name: nameSchema,
    anySamples: z.boolean().optional(),
    timeout: z.unknown().optional(),
    outputShape: method.optional(),
    apply: method.optional(),
    measure: method.optional(),
  })
  .refine(({ apply, measure }) => apply ?? measure, { path: ['apply'], error: 'must be a function' })
  // A step that does not measure is free to mean something else by it.
  .refine(({ measure, timeout }) => !measure || timeoutSchema.optional().safeParse(timeout).success, {
    path: ['timeout'],
    error: 'must be seconds, above 0 and up to a day',
  });

async function importSteps(path: string): Promise<CustomStep<Samples>[]> {
  const module = (await import(pathToFileURL(path).href).catch((error: unknown) => {
    throw new UsageError(
      `Cannot load the step module ${path}: ${messageOf(error)}. Check its path and its code.`,
    );
  })) as { default?: unknown };
  return [module.default].flat().map((step) => {
    const { error } = customStepSchema.safeParse(step);
    // The step itself rather than the parsed copy, so that its methods keep their `this`.
    if (!error) return step as CustomStep<Samples>;
    throw new UsageError(
      `${path} exports no usable step (${describeIssues(error, 1)}). ` +
        'Its default export must be { name, apply } or { name, measure }, or an array of those.',
    );
  });
}

interface ModuleSettings extends HostSettings {
  /** The steps run on other machines. A Python module that does not load here is taken on trust. */
  elsewhere?: boolean;
}

/** The steps of an operator's modules. Python's are loaded once they are needed. `close` ends the child processes. */
export class CustomSteps implements StepFinder {
  private readonly steps = new Map<string, LoadedStep>();
  private readonly hosts: StepHost[] = [];
  private readonly unloaded = new Set<StepHost>();
  private loading: Promise<string[]> | undefined;
  private retryAt = Infinity;

  constructor(private readonly settings: ModuleSettings) {}

  async addModule(path: string): Promise<void> {
    const host = new StepHost(path, this.settings);
    this.hosts.push(host);
    if (isPython(path)) return void this.unloaded.add(host);
    const scripts = await importSteps(path);
    this.add(
      path,
      scripts.map((script) => {
        const { name, timeout } = script;
        return { name, script, hosted: script.measure && { name, timeout, host } };
      }),
    );
  }

  /** Loads the Python modules now, and throws a UsageError with the cause if one fails. */
  async check(): Promise<void> {
    const [fault] = await this.loadPython();
    if (fault !== undefined && !this.settings.elsewhere) throw new UsageError(fault);
  }

  async find(name: string): Promise<LoadedStep> {
    const [fault] = this.steps.has(name) ? [] : await this.loadPython();
    const step = this.steps.get(name);
    if (step) return step;
    if (fault !== undefined && this.settings.elsewhere) return { name };
    const loaded = [...this.steps.keys()].join(', ') || 'none';
    throw new UsageError(
      fault ?? `There is no custom step ${name} (loaded: ${loaded}). Load the module that has it.`,
    );
  }

  close(): void {
    for (const host of this.hosts) host.close();
  }

  private add(path: string, steps: LoadedStep[]): void {
    const names = [...this.steps.keys(), ...steps.map(({ name }) => name)];
    const twice = names.find((name, at) => names.indexOf(name) < at);
    if (twice !== undefined) throw new UsageError(`${path} has a second step named ${twice}. Rename one.`);
    for (const step of steps) this.steps.set(step.name, step);
  }

  /** Resolves to what is wrong with those that did not load. */
  private loadPython(): Promise<string[]> {
    if (this.loading && monotonicMs() < this.retryAt) return this.loading;
    this.retryAt = Infinity;
    return (this.loading = Promise.all([...this.unloaded].map((host) => this.describe(host))).then(
      (faults) => {
        this.retryAt = monotonicMs() + RETRY_MS;
        return faults.filter((fault) => fault !== undefined);
      },
    ));
  }

  private async describe(host: StepHost): Promise<string | undefined> {
    try {
      const steps = await host.inTurn(() => host.describe());
      this.add(
        host.path,
        steps.map((step) => ({ name: step.name, hosted: { ...step, host } })),
      );
      this.unloaded.delete(host);
      return undefined;
    } catch (error) {
      return `Cannot load the step module ${host.path}: ${messageOf(error)}`;
    }
  }
}

/** The default export of a JavaScript module is a step, or an array of steps. A Python module marks its steps. */
export async function loadCustomSteps(
  modulePaths: string[],
  settings: ModuleSettings = {},
): Promise<CustomSteps> {
  const steps = new CustomSteps(settings);
  for (const path of modulePaths) await steps.addModule(path);
  return steps;
}
