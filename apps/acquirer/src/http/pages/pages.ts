import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import type { Queue } from 'bullmq';
import { z } from 'zod';
import { builtFile, VERSION } from '#support';
import type { Farm } from '../../farm/farm.js';
import { problemSchema } from '../problems.js';
import { BOARD_PATH, queueDashboard } from './queue-dashboard.js';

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
  app.use(BOARD_PATH, queueDashboard(queue, farm));
  SwaggerModule.setup('docs', app, () => describeApi(app), {
    customSiteTitle: 'Framewell API',
    jsonDocumentUrl: 'openapi.json',
    raw: ['json'],
    swaggerOptions: { validatorUrl: null },
  });
  app.useStaticAssets(builtFile('console'));
}
