const COMMAND_MS = 20_000;

export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** Throws the problem document's detail, which names the cause and the remedy. */
export async function request(path: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(path, init).catch(({ name }: Error) => {
    throw new Error(
      name === 'TimeoutError'
        ? 'The server did not answer in time. See whether the command took effect, and give it again if not.'
        : 'The server cannot be reached.',
    );
  });
  if (response.ok) return response;
  // The server answers a page load with its sign-in.
  if (response.status === 401) location.reload();
  const problem = (await response.json().catch(() => ({}))) as { detail?: string };
  throw new Refusal(problem.detail ?? `The server answered ${response.status}.`, response.status);
}

export async function getJson<T>(path: string, signal: AbortSignal): Promise<T> {
  return (await request(path, { signal })).json() as Promise<T>;
}

/** Goes ahead of the pictures that wait for a connection. */
export async function send<T>(
  method: 'POST' | 'PATCH',
  path: string,
  body: object = {},
  limitMs = COMMAND_MS,
): Promise<T> {
  const response = await request(path, {
    method,
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
    priority: 'high',
    signal: AbortSignal.timeout(limitMs),
  });
  return (response.status === 204 ? undefined : response.json()) as Promise<T>;
}

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));
