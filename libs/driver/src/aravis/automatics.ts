import type { DriverContext } from '../contract.js';
import type { Features } from './features.js';

const AUTOMATICS = { exposure: 'ExposureAuto', gain: 'GainAuto' };

export function isAutomatic(features: Features, setting: keyof typeof AUTOMATICS): boolean {
  const name = AUTOMATICS[setting];
  return features.choices(name).includes('Off') && features.get(name) !== 'Off';
}

/** Many cameras come with these on, and then refuse a value or soon overwrite it. */
export function turnOffAutomatic(
  features: Features,
  setting: keyof typeof AUTOMATICS,
  context: DriverContext,
): void {
  if (!isAutomatic(features, setting)) return;
  const name = AUTOMATICS[setting];
  features.set(name, 'Off');
  context.note(`${name} was turned off, in order to set the ${setting}.`);
}
