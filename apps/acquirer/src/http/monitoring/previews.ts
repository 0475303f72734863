import { Injectable, NotFoundException, ServiceUnavailableException } from '@nestjs/common';
import { type Preview, previewPayload } from '#imaging';
import { messageOf, monotonicMs, pause } from '#support';
import type { Channel } from '../../session/channel.js';
import { Sessions } from '../../session/sessions.js';

const FRESH_MS = 250;
/** While frames wait in the spill, or the source fails to open, the CPU is better spent elsewhere. */
const SPARING_MS = 2000;
const PATIENCE_MS = 5000;

interface Attempt {
  preview: Promise<Preview | undefined>;
  /** Infinity while it is under way. */
  staleAt: number;
}

/** Live pictures. All viewers of a channel share one, so that the cost does not grow with their number. */
@Injectable()
export class Previews {
  private readonly attempts = new Map<Channel, Attempt>();

  constructor(private readonly sessions: Sessions) {}

  /** Undefined where the source has no frame to show now. */
  async latest(channelId: number, cancelled: AbortSignal): Promise<Preview | undefined> {
    const channel = this.sessions.channels.find(({ settings }) => settings.id === channelId);
    if (!channel)
      throw new NotFoundException(`There is no channel ${channelId}. GET /v1/channels lists them.`);
    const last = this.attempts.get(channel);
    const { preview } = last && monotonicMs() < last.staleAt ? last : this.attempt(channel);
    return Promise.race([preview, pause(PATIENCE_MS, cancelled).then(() => undefined)]);
  }

  private attempt(channel: Channel): Attempt {
    const make = async (): Promise<Preview | undefined> => {
      try {
        const frame = await channel.preview();
        const preview = frame && (await previewPayload(frame.payload, frame.geometry));
        attempt.staleAt = monotonicMs() + (channel.session?.flow.spill.frames ? SPARING_MS : FRESH_MS);
        return preview;
      } catch (error) {
        attempt.staleAt = monotonicMs() + SPARING_MS;
        throw new ServiceUnavailableException(messageOf(error));
      }
    };
    const attempt: Attempt = { preview: make(), staleAt: Infinity };
    this.attempts.set(channel, attempt);
    return attempt;
  }
}
