// The routes of the Node API. docs/node-api.md describes them.
import { errorMessage, UserError } from '../../base/errors.js';
import type { Monitor } from '../observability/monitor.js';
import type { TraceFilter } from '../observability/trace-ring.js';
import type { Status, Thread } from '../observability/types.js';
import { type Answer, json, type Routes, refusal } from './guarded-server.js';
import { durationIn, numberIn } from './parameters.js';

export interface Node {
  readonly monitor: Monitor;
  inspect(withStacks?: boolean): Promise<{ status: Status; threads: Thread[] }>;
  config(): object;
  reload(): Promise<void>;
  /** With no id, all of them. False if no worker has that thread. Rejects if they cannot boot. */
  restartWorkers(id: number | undefined): Promise<boolean>;
}

export function apiRoutes(node: Node): Routes {
  const { monitor, inspect } = node;
  const routes: Record<string, (query: URLSearchParams) => Promise<Answer>> = {
    'GET /api/status': async () => json((await inspect()).status),
    'GET /api/threads': async () => json((await inspect(true)).threads),
    'GET /api/config': async () => json(node.config()),
    async 'GET /api/history'(query) {
      const after = numberIn(query, 'after') ?? 0;
      return json(monitor.history.filter(({ time }) => time > after));
    },
    async 'GET /api/traces'(query) {
      const filter = filterOf(query);
      await inspect();
      return json(monitor.traces.list(filter));
    },
    async 'GET /metrics'() {
      const { metricsText } = await import('../observability/metrics.js');
      const { type, text } = await metricsText(monitor, (await inspect()).status);
      return { status: 200, type, body: text };
    },
    'POST /api/reload': () =>
      node.reload().then(
        () => json({ ok: true }),
        (error) => refusal(409, errorMessage(error)),
      ),
    async 'POST /api/workers/restart'(query) {
      const id = numberIn(query, 'id');
      const unknown = `No worker has a thread ${id}. Classic threads start afresh for every request.`;
      return node.restartWorkers(id).then(
        (isFound) => (isFound ? json({ ok: true }) : refusal(404, unknown)),
        (error) => refusal(409, errorMessage(error)),
      );
    },
  };
  return async (method, { pathname, searchParams }) => {
    const id = method === 'GET' ? /^\/api\/traces\/(.+)$/.exec(pathname)?.[1] : undefined;
    if (id === undefined) return routes[`${method} ${pathname}`]?.(searchParams);
    await inspect();
    const trace = monitor.traces.find(new URLSearchParams(`id=${id.replaceAll('+', '%2B')}`).get('id') ?? '');
    return trace ? json(trace) : refusal(404, 'There is no such trace. It was not kept, or has made room for others.');
  };
}

/** Throws a UserError that starts with the parameter's name. */
export function filterOf(query: URLSearchParams): TraceFilter {
  const minMs = durationIn(query, 'min_duration');
  const [status, sort] = [query.get('status')?.toLowerCase(), query.get('sort') ?? 'time'];
  if (status !== undefined && !/^\d(\d\d|xx)$/.test(status)) throw new UserError('status must be such as 404 or 5xx.');
  if (sort !== 'time' && sort !== 'duration') throw new UserError('sort must be time or duration.');
  const [after, limit = 20] = [numberIn(query, 'after'), numberIn(query, 'limit')];
  return { minMs, status, after, limit, onlyErrors: query.has('errors'), slowestFirst: sort === 'duration' };
}
