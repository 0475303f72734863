import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf, UsageError } from '#support';
import type { Driver, DriverContext, DriverFactory } from '../contract.js';
import { guardDriver } from './guard-driver.js';

/** The operator's own driver, from `driver:./module.js`. */
export async function loadModuleDriver(context: DriverContext): Promise<Driver> {
  const path = resolve(context.settings.source.slice('driver:'.length));
  try {
    // A thread keeps what it has imported, and would not see that the file was edited between two sessions.
    const url = `${pathToFileURL(path).href}?${statSync(path).mtimeMs.toFixed()}`;
    const { default: factory } = (await import(url)) as { default?: unknown };
    if (typeof factory !== 'function') throw new Error('its default export is no function');
    return guardDriver(await (factory as DriverFactory)(context));
  } catch (error) {
    throw new UsageError(
      `The driver ${path} cannot be used: ${messageOf(error)}. docs/sources.md shows how to write one.`,
      { cause: error },
    );
  }
}
