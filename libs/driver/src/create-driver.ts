import type { Driver, DriverContext } from './contract.js';

export async function createDriver(context: DriverContext): Promise<Driver> {
  if (context.settings.source === 'sim')
    return (await import('./sim/sim-driver.js')).createSimDriver(context);
  return (await import('./replay/raw-file.js')).createRawFileDriver(context);
}
