import { createBullBoard } from '@bull-board/api';
import { BullMQAdapter } from '@bull-board/api/bullMQAdapter';
import { ExpressAdapter } from '@bull-board/express';
import { HttpStatus } from '@nestjs/common';
import type { Queue } from 'bullmq';
import { type RequestHandler, Router } from 'express';
import { formatCount, plural } from '#support';
import type { Farm } from '../../farm/farm.js';
import type { Summary } from '../../farm/summary.js';
import { sendProblem } from '../problems.js';

export const BOARD_PATH = '/queues';

/** An empty queue would suggest that nothing waits, and Bull Board has no place for a list of our own. */
const PANEL = `<aside id="acquirers" aria-label="Acquirers" style="position:sticky;bottom:0;z-index:100;max-height:30vh;overflow:auto;padding:.5rem 1rem;white-space:pre-line;background:#151a21;color:#e6e9ee"></aside>
<script type="module" src="${BOARD_PATH}/acquirers.js"></script>`;
const PANEL_SCRIPT = `for (;;) {
  const text = await fetch('${BOARD_PATH}/acquirers.txt').then((answer) => answer.ok && answer.text()).catch(() => '');
  document.getElementById('acquirers').textContent = text || 'The server does not answer.';
  await new Promise((later) => setTimeout(later, 2000));
}`;

/** Holds whatever routes a later Bull Board may add. */
const onlyReading: RequestHandler = (request, response, next) => {
  if (request.method === 'GET' || request.method === 'HEAD') return next();
  response.set('Allow', 'GET, HEAD');
  sendProblem(response, HttpStatus.METHOD_NOT_ALLOWED, 'The queue dashboard is read-only.');
};

/** Its page also asks another site for a font, which our policy would block with an error. */
const withPanel: RequestHandler = (_, response, next) => {
  const send = response.send.bind(response);
  response.send = (body: unknown) =>
    send(
      typeof body === 'string' && body.startsWith('<')
        ? body.replace(/<link [^>]*href="https:[^>]*>/g, '').replace('</body>', `${PANEL}</body>`)
        : body,
    );
  next();
};

function backlogOf({ host, pid, backlog, spill, verdict }: Summary): string {
  const waiting = `${plural(backlog, 'frame')} pending, ${formatCount(spill.frames)} in the spill`;
  return `Acquirer ${pid} on ${host}: ${waiting}. ${verdict.headline}.`;
}

function bullBoard(queue: Queue): RequestHandler {
  const serverAdapter = new ExpressAdapter().setBasePath(BOARD_PATH);
  const uiConfig = {
    boardTitle: 'Framewell',
    hideDocsLink: true,
    miscLinks: [{ text: 'Console', url: '/' }],
  };
  const description =
    'The jobs that are under way. All other frames wait with their acquirers, listed below.';
  createBullBoard({
    queues: [new BullMQAdapter(queue, { readOnlyMode: true, description })],
    serverAdapter,
    options: { uiConfig },
  });
  return serverAdapter.getRouter() as RequestHandler;
}

/** Bull Board, read-only, with every acquirer's backlog below it. */
export function queueDashboard(queue: Queue, farm: Farm): RequestHandler {
  return Router()
    .use(onlyReading)
    .get('/acquirers.js', (_, response) => void response.type('js').send(PANEL_SCRIPT))
    .get(
      '/acquirers.txt',
      (_, response) => void response.type('text').send(farm.acquirers.map(backlogOf).join('\n')),
    )
    .use(withPanel, bullBoard(queue));
}
