import { once } from 'node:events';
import { createServer } from 'node:http';
import { Counter, Histogram, Registry } from 'prom-client';
import { isBearerOf, messageOf, UsageError } from '#support';
import { PROCESSOR_STAGES } from '#transport';
import type { ProcessorSettings, ReportResult } from './settings.js';

export interface MetricsServer {
  note: ReportResult;
  close(): void;
}

/** Serves /metrics and /healthz. */
export async function serveMetrics(
  { host, port, token }: NonNullable<ProcessorSettings['metrics']>,
  isHealthy: () => boolean,
): Promise<MetricsServer> {
  const registry = new Registry();
  const named = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `framewell_processor_${name}`,
    help,
    registers: [registry],
  });
  const frames = new Counter(named('frames_saved_total', 'Frames made durable in the sink'));
  const bytes = new Counter(named('saved_bytes_total', 'Bytes made durable in the sink'));
  const busy = new Counter(named('busy_seconds_total', 'Time with a job under way, summed over threads'));
  const jobs = new Counter({ ...named('jobs_total', 'Jobs by their outcome'), labelNames: ['outcome'] });
  const stages = new Histogram({
    ...named('stage_seconds', 'Elapsed time of each stage of a job'),
    labelNames: ['stage'],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
  });

  const server = createServer((request, response) => {
    const path = request.url?.split('?')[0];
    if (path === '/healthz') response.writeHead(isHealthy() ? 200 : 503).end();
    else if (token && !isBearerOf(request.headers.authorization, token)) response.writeHead(401).end();
    else if (path !== '/metrics') response.writeHead(404).end();
    else
      void registry
        .metrics()
        .then((text) => response.setHeader('content-type', registry.contentType).end(text));
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new UsageError(
      `Cannot serve metrics: ${messageOf(error)}. Choose another --metrics-port or --host.`,
    );
  });

  return {
    note(result) {
      jobs.inc({ outcome: result.outcome });
      if (result.outcome !== 'saved') return;
      frames.inc(result.files.length);
      bytes.inc(result.files.reduce((sum, file) => sum + file.size, 0));
      busy.inc(result.busyMs / 1000);
      for (const stage of PROCESSOR_STAGES) stages.observe({ stage }, result.stageMs[stage] / 1000);
    },
    close: () => server.close().closeAllConnections(),
  };
}
