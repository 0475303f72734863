import { benchEncoder } from '../support/time-encoder.js';

export async function encoder({ clips, report }) {
  const rows = await benchEncoder({ frames: clips.hd.images, width: 1920, height: 1080 });
  report.detail('The PNG encoder at 1080p', [
    ['Pixels', 'CPU ms', '% of raw', "sharp's CPU ms", "sharp's % of raw", 'Times sharp'],
    ...rows.map(({ pixelFormat, cpuMs, percentOfRaw, sharpCpuMs, sharpPercentOfRaw, timesSharp }) => [
      pixelFormat,
      ...[cpuMs, percentOfRaw, sharpCpuMs, sharpPercentOfRaw, timesSharp].map((value) => value.toFixed(1)),
    ]),
  ]);
  const [{ timesSharp, percentOfRaw }] = rows;
  report.target(
    'The encoder alone',
    '25 times sharp, at most 63% of raw',
    `${timesSharp.toFixed(1)} times, ${percentOfRaw.toFixed(1)}%`,
    timesSharp >= 25 && percentOfRaw <= 63,
  );
}
