import type { Handler } from './exchange.js';
import { sendStatus } from './status-page.js';

const PROBE = /^\/_ephpm\/(health|ready)(?:$|\?)/;

/** Answers the two health checks from the event loop. `notReady` gives the reason, if there is one. */
export function withProbes(handler: Handler, notReady: () => string | undefined): Handler {
  return (request, response, peer) => {
    const probe = request.url?.startsWith('/_') ? PROBE.exec(request.url)?.[1] : undefined;
    if (probe === undefined) {
      handler(request, response, peer);
      return;
    }
    const reason = probe === 'ready' ? notReady() : undefined;
    sendStatus(response, reason ? 503 : 200, reason, { 'Cache-Control': 'no-store' });
  };
}
