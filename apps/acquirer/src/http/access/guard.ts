import { HttpStatus } from '@nestjs/common';
import { type Request, type RequestHandler, Router, urlencoded } from 'express';
import { isBearerOf, isLoopback } from '#support';
import { LIMITS } from '../limits.js';
import { sendProblem } from '../problems.js';
import { isSignedIn, showSignIn, SIGN_IN_PATH, signIn } from './sign-in.js';

const OPEN_PATHS = ['/healthz', '/readyz'];

/** Browsers say where a request comes from. A link from elsewhere may open a page, and nothing more. */
function isFromAnotherSite({ headers, method }: Request): boolean {
  if (headers.origin !== undefined) return URL.parse(headers.origin)?.host !== headers.host?.toLowerCase();
  const followsLink = method === 'GET' && headers['sec-fetch-dest'] === 'document';
  return !followsLink && ['cross-site', 'same-site'].includes(headers['sec-fetch-site'] ?? '');
}

const refuseOtherSites: RequestHandler = (request, response, next) => {
  if (!isFromAnotherSite(request)) return next();
  sendProblem(
    response,
    HttpStatus.FORBIDDEN,
    "The request's Origin is another site. Use this server's console.",
  );
};

/** A page can make its own name lead to loopback, but the name still shows in Host. */
const refuseOtherHosts: RequestHandler = (request, response, next) => {
  if (isLoopback(request.headers.host?.replace(/:\d+$/, '') ?? '')) return next();
  const detail = 'Without a token, Host must be localhost or a loopback address. Use one, or set --token.';
  sendProblem(response, HttpStatus.FORBIDDEN, detail);
};

function requireToken(token: string): RequestHandler {
  return (request, response, next) => {
    if (OPEN_PATHS.includes(request.path) || isBearerOf(request.headers.authorization, token)) return next();
    // A browser adds the cookie by itself, whichever page asks.
    if (isSignedIn(request, token)) return refuseOtherSites(request, response, next);
    response.status(HttpStatus.UNAUTHORIZED).set('WWW-Authenticate', 'Bearer realm="Framewell"');
    if (request.method === 'GET' && request.accepts(['json', 'html']) === 'html') return showSignIn(response);
    const detail = `The token is missing or wrong. Send "Authorization: Bearer TOKEN", or sign in at ${SIGN_IN_PATH}.`;
    sendProblem(response, HttpStatus.UNAUTHORIZED, detail);
  };
}

/** Stands before every route, so that a new one is closed unless it is opened here. */
export function guardAccess(token: string | undefined): Router {
  const router = Router();
  if (token === undefined) {
    return router
      .use(refuseOtherHosts, refuseOtherSites)
      .get(SIGN_IN_PATH, (_, response) => response.redirect('/'));
  }
  return router
    .get(SIGN_IN_PATH, (_, response) => showSignIn(response))
    .post(SIGN_IN_PATH, refuseOtherSites, urlencoded({ limit: LIMITS.bodyBytes }), signIn(token))
    .use(requireToken(token));
}
