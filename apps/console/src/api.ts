/** Throws the problem document's detail, which names the cause and the remedy. */
export async function request(path: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(path, init).catch(() => {
    throw new Error('The server cannot be reached.');
  });
  if (response.ok) return response;
  // The server answers a page load with its sign-in.
  if (response.status === 401) location.reload();
  const problem = (await response.json().catch(() => ({}))) as { detail?: string };
  throw new Error(problem.detail ?? `The server answered ${response.status}.`);
}

export async function getJson<T>(path: string, signal: AbortSignal): Promise<T> {
  return (await request(path, { signal })).json() as Promise<T>;
}

export function post(path: string, body: object = {}): Promise<Response> {
  const headers = { 'Content-Type': 'application/json' };
  return request(path, { method: 'POST', headers, body: JSON.stringify(body) });
}

export interface Picture {
  jpeg: Blob;
  histogram: number[];
  bits: number;
}

/** Undefined where there is no frame to show. */
export async function getPicture(path: string, signal: AbortSignal): Promise<Picture | undefined> {
  const response = await request(path, { signal });
  if (response.status === 204) return undefined;
  return {
    jpeg: await response.blob(),
    histogram: response.headers.get('Framewell-Histogram')?.split(',').map(Number) ?? [],
    bits: Number(response.headers.get('Framewell-Bits')),
  };
}
