import { createHmac } from 'node:crypto';
import { HttpStatus } from '@nestjs/common';
import type { Request, RequestHandler, Response } from 'express';
import { z } from 'zod';
import { isSameSecret } from '#support';

export const SIGN_IN_PATH = '/login';
const LIFE_MS = 7 * 24 * 3600 * 1000;

const formSchema = z.object({ token: z.string().trim() });

/** Browsers share cookies between the ports of one host. */
const cookieName = ({ socket }: Request): string => `framewell-${socket.localPort}`;

/** Not the token, yet it needs no state: it outlasts a restart, and a new token ends it. */
function pass(token: string, expiresAt: number): string {
  return `${expiresAt}.${createHmac('sha256', token).update(`console until ${expiresAt}`).digest('hex')}`;
}

export function isSignedIn(request: Request, token: string): boolean {
  const given =
    new RegExp(`(?:^|; *)${cookieName(request)}=([^;]*)`).exec(request.headers.cookie ?? '')?.[1] ?? '';
  const expiresAt = parseInt(given);
  return expiresAt > Date.now() && isSameSecret(given, pass(token, expiresAt));
}

export function signIn(token: string): RequestHandler {
  return (request, response) => {
    if (!isSameSecret(formSchema.safeParse(request.body).data?.token ?? '', token))
      return showSignIn(response.status(HttpStatus.UNAUTHORIZED), true);
    response
      .cookie(cookieName(request), pass(token, Date.now() + LIFE_MS), {
        httpOnly: true,
        sameSite: 'strict',
        maxAge: LIFE_MS,
      })
      .redirect(HttpStatus.SEE_OTHER, '/');
  };
}

/** Whole in itself, since the console's files need the sign-in too. */
export function showSignIn(response: Response, refused = false): void {
  response.type('html').send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · Framewell</title>
<link rel="icon" href="data:,">
<style>
  html { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
  body { display: grid; place-items: center; min-height: 90vh }
  form { display: grid; gap: 10px; width: min(320px, 85vw) }
  h1, p { margin: 0 }
  input, button { font: inherit; padding: 8px 12px; border: 1px solid #8888; border-radius: 6px }
  button { background: #0b63c5; color: white; border: 0 }
  [role=alert] { color: light-dark(#b42318, #ff8a80) }
</style>
<form method="post" action="${SIGN_IN_PATH}">
  <h1>Framewell</h1>
  <label for="token">The token that this server was started with</label>
  <input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
  ${refused ? '<p role="alert">That is not the token. Try again.</p>' : ''}
  <button>Sign in</button>
</form>
</html>`);
}
