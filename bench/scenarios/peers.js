import { median, repeated } from '../support/numbers.js';
import { PEERS, runPeer } from '../support/peers.js';
import { record, TRANSPORTS } from '../support/recordings.js';

/** Each format with its targets, by transport. */
export const CONTESTS = [
  { title: '1080p RGB8', clip: 'hd', peer: PEERS.ffvhuff, formats: { mov: [2, 1.4] } },
  {
    title: '1280x1024 Mono16',
    clip: 'deep',
    peer: PEERS.ffvhuff,
    formats: { mov: [1.7, 1.1], hdf5: [1.7, 1.1] },
  },
  { title: '512x512 Mono8', clip: 'small', peer: PEERS.ffvhuff, formats: { hdf5: [2.5, 1.5] } },
  { title: '1080p RGB8', clip: 'hd', peer: PEERS.png, formats: { png: [9, 6] } },
];
export const secondsOf = (bench) => (bench.short ? 4 : 10);

/** The contenders take turns, so that a slow minute of the machine hits them all. */
async function playRound(bench, { clip: name, peer, formats }) {
  const clip = bench.clips[name];
  const seconds = secondsOf(bench);
  const round = {};
  for (const [format, [target]] of Object.entries(formats)) {
    round[format] = [];
    for (const transport of TRANSPORTS) {
      const run = await record(bench, clip, ['--format', format, '--duration', seconds, ...transport.args]);
      round[format].push(run);
      // So many frames that it runs about as long as we do.
      round.peer ??= runPeer(bench, peer, clip, Math.ceil(run.saved / target));
    }
  }
  return round;
}

export async function peers(bench) {
  const sizes = [['Frames', 'Format', '% of raw', 'Peer', 'Its % of raw']];
  for (const contest of CONTESTS) {
    const { title, clip, peer, formats } = contest;
    const rounds = await repeated(bench.runs, () => playRound(bench, contest));
    for (const [format, targets] of Object.entries(formats)) {
      for (const [at, transport] of TRANSPORTS.entries()) {
        const [ours, theirs] = [
          (round) => round[format][at].overallRate,
          (round) => round.peer.framesPerSecond,
        ];
        const ratios = rounds.map((round) => ours(round) / theirs(round));
        const rates = [ours, theirs].map((rate) => median(rounds.map(rate)).toFixed(0)).join(' against ');
        const each = ratios.map((ratio) => ratio.toFixed(2)).join(', ');
        bench.report.target(
          `${title} to ${format}, ${transport.name}`,
          `${targets[at]} times ${peer.name}`,
          `${median(ratios).toFixed(2)} times (${rates} frames/s; rounds: ${each})`,
          median(ratios) >= targets[at],
        );
      }
      const [{ saved, session }] = rounds[0][format];
      const share = session.savedBytes / saved / bench.clips[clip].images[0].length;
      sizes.push([
        title,
        format,
        (100 * share).toFixed(1),
        peer.name,
        (100 * rounds[0].peer.shareOfRaw).toFixed(1),
      ]);
    }
  }
  bench.report.detail('Sizes', sizes);
}
