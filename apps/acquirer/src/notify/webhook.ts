import { request as http } from 'node:http';
import { request as https } from 'node:https';
import { VERSION } from '#support';
import type { Failure, Send } from './outbox.js';

const ANSWER_MS = 10_000;
/** These are about one body, which will never be taken. */
const FINAL = [400, 413, 422];

/**
 * No failure quotes the address, which is often the webhook's only secret. Not fetch, which refuses
 * a URL with a login, and some ports.
 */
export function webhook(url: string): Send {
  return (notice, cancelled) =>
    new Promise<Failure | undefined>((resolve) => {
      const headers = { 'Content-Type': 'application/json', 'User-Agent': `framewell/${VERSION}` };
      const request = (/^https:/i.test(url) ? https : http)(url, {
        method: 'POST',
        headers,
        signal: cancelled,
        agent: false,
      });
      const timer = setTimeout(() => {
        resolve({ cause: `there was no answer in ${ANSWER_MS / 1000} s` });
        request.destroy();
      }, ANSWER_MS);
      request.on('close', () => clearTimeout(timer));
      request.on('error', ({ code }: NodeJS.ErrnoException) =>
        resolve({ cause: code ?? 'the request failed' }),
      );
      request.on('response', (response) => {
        const { statusCode: status = 0, headers } = response;
        const waitMs = 1000 * Number(headers['retry-after']) || undefined;
        resolve(
          status < 300
            ? undefined
            : { cause: `the status was ${status}`, isFinal: FINAL.includes(status), waitMs },
        );
        response.destroy();
      });
      request.end(JSON.stringify(notice));
    }).catch(() => ({ cause: 'its URL cannot be used, as with a stray % in the login', isFinal: true }));
}
