import { createBullBoard } from '@bull-board/api';
import { BullMQAdapter } from '@bull-board/api/bullMQAdapter';
import { ExpressAdapter } from '@bull-board/express';
import { HttpStatus } from '@nestjs/common';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import type { Queue } from 'bullmq';
import type { RequestHandler } from 'express';
import { z } from 'zod';
import { builtFile, formatCount, plural, VERSION } from '#support';
import type { Farm } from '../../farm/farm.js';
import type { Summary } from '../../farm/summary.js';
import { problemSchema, sendProblem } from '../problems.js';

const BOARD_PATH = '/queues';

/** Holds whatever routes a later Bull Board may add. */
const onlyReading: RequestHandler = (request, response, next) => {
  if (request.method === 'GET' || request.method === 'HEAD') return next();
  response.set('Allow', 'GET, HEAD');
  sendProblem(response, HttpStatus.METHOD_NOT_ALLOWED, 'The queue dashboard is read-only.');
};

/** Its page asks another site for a font, which our policy would block with an error. */
const withoutWebFonts: RequestHandler = (_, response, next) => {
  const send = response.send.bind(response);
  response.send = (body: unknown) =>
    send(
      typeof body === 'string' && body.startsWith('<')
        ? body.replace(/<link [^>]*href="https:[^>]*>/g, '')
        : body,
    );
  next();
};

function backlogOf({ host, pid, backlog, spill, verdict }: Summary): string {
  const waiting = `${plural(backlog, 'frame')} pending, ${formatCount(spill.frames)} in the spill`;
  return `${host} (pid ${pid}): ${waiting}. ${verdict.headline}.`;
}

function bullBoard(queue: Queue, farm: Farm): RequestHandler {
  const adapter = new BullMQAdapter(queue, { readOnlyMode: true });
  // Without it, an empty queue would suggest that nothing waits. The page asks for it again and again.
  adapter.getDescription = () => farm.acquirers.map(backlogOf).join('\n');
  const serverAdapter = new ExpressAdapter().setBasePath(BOARD_PATH);
  const uiConfig = {
    boardTitle: 'Framewell',
    hideDocsLink: true,
    miscLinks: [{ text: 'Console', url: '/' }],
  };
  createBullBoard({
    queues: [adapter],
    serverAdapter,
    options: { uiConfig },
  });
  return serverAdapter.getRouter() as RequestHandler;
}

function describeApi(app: NestExpressApplication): OpenAPIObject {
  const heading = new DocumentBuilder()
    .setTitle('Framewell')
    .setDescription(
      'Records cameras and detectors without losing a frame. Errors are RFC 9457 problem documents.',
    )
    .setVersion(VERSION)
    .addBearerAuth({
      type: 'http',
      bearerFormat: 'text',
      description: 'Needed where the server has a --token',
    })
    .addSecurityRequirements('bearer')
    .build();
  const document = SwaggerModule.createDocument(app, heading);
  const Problem = z.toJSONSchema(problemSchema, { target: 'openapi-3.0' }) as object;
  const { components } = document;
  return { ...document, components: { ...components, schemas: { ...components?.schemas, Problem } } };
}

/** The console, Bull Board and the OpenAPI page. */
export function addPages(app: NestExpressApplication, queue: Queue, farm: Farm): void {
  app.use(BOARD_PATH, onlyReading, withoutWebFonts, bullBoard(queue, farm));
  SwaggerModule.setup('docs', app, () => describeApi(app), {
    customSiteTitle: 'Framewell API',
    jsonDocumentUrl: 'openapi.json',
    raw: ['json'],
    swaggerOptions: { validatorUrl: null },
  });
  app.useStaticAssets(builtFile('console'));
}
