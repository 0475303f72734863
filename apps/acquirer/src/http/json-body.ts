import { json, type RequestHandler } from 'express';
import { UsageError } from '#support';
import { LIMITS } from './limits.js';

// Whatever the Content-Type, so that a plain `curl -d` is never taken for an empty request.
const parse = json({ limit: LIMITS.bodyBytes, type: () => true });

/** No body counts as an empty object. */
export const readJsonBody: RequestHandler = (request, response, next) => {
  parse(request, response, (error: unknown) => {
    request.body ??= {};
    // The parser's own message quotes the body, which would then reach the log.
    next(
      error instanceof SyntaxError
        ? new UsageError('The body is not a JSON object. Check its quotes.')
        : error,
    );
  });
};
