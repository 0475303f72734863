import { STATUS_CODES } from 'node:http';
import {
  applyDecorators,
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  HttpStatus,
  NotFoundException,
} from '@nestjs/common';
import { ApiResponse } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { z } from 'zod';
import { ConflictError, type Log, messageOf, UsageError } from '#support';
import { NoRoomError } from '../session/admission.js';
import { LIMITS } from './limits.js';

const PROBLEM_TYPE = 'application/problem+json';

/** RFC 9457. */
export const problemSchema = z.object({
  type: z.literal('about:blank'),
  title: z.string(),
  status: z.int(),
  detail: z.string().describe('The cause and the remedy'),
});

/** Documents the errors of a route: what each status means there. */
export function ApiProblems(meanings: Record<number, string>): MethodDecorator & ClassDecorator {
  const content = { [PROBLEM_TYPE]: { schema: { $ref: '#/components/schemas/Problem' } } };
  return applyDecorators(
    ...Object.entries(meanings).map(([status, description]) =>
      ApiResponse({ status: Number(status), description, content }),
    ),
  );
}

export function sendProblem(response: Response, status: number, detail: string): void {
  const problem: z.infer<typeof problemSchema> = {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail,
  };
  response.status(status).type(PROBLEM_TYPE).json(problem);
}

/** What Express and its body parser throw at a bad request. */
const clientErrorSchema = z.object({ status: z.int().min(400).max(499) });

/** Undefined for a fault of ours. */
function statusOf(error: unknown): number | undefined {
  if (error instanceof HttpException) return error.getStatus();
  if (error instanceof NoRoomError) return HttpStatus.INSUFFICIENT_STORAGE;
  if (error instanceof ConflictError) return HttpStatus.CONFLICT;
  if (error instanceof UsageError) return HttpStatus.BAD_REQUEST;
  return clientErrorSchema.safeParse(error).data?.status;
}

function detailOf(error: unknown, status: number | undefined, request: Request): string {
  if (status === HttpStatus.PAYLOAD_TOO_LARGE.valueOf())
    return `A body may have at most ${LIMITS.bodyBytes} bytes.`;
  // NestJS would repeat the query, where a client may have put its token.
  if (error instanceof NotFoundException && !request.route)
    return `There is no ${request.method} ${request.path}. /docs lists the routes.`;
  return messageOf(error);
}

/** Turns every error into a problem document. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(private readonly log: Log) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const request = host.switchToHttp().getRequest<Request>();
    const response = host.switchToHttp().getResponse<Response>();
    const status = statusOf(error);
    const detail = detailOf(error, status, request);
    this.log[status ? 'debug' : 'error']({ method: request.method, path: request.path, status }, detail);
    if (response.headersSent) response.destroy();
    else sendProblem(response, status ?? HttpStatus.INTERNAL_SERVER_ERROR, detail);
  }
}
