// Requests that are turned away before they are routed.
import type { Logger } from '../../base/logging/logger.js';
import { redactUrl } from '../../base/logging/redact.js';
import type { Response } from '../exchange.js';
import { LOGGED_REFUSALS, LOGGED_REQUEST_BYTES, REFUSAL_WINDOW_MS } from '../limits.js';
import type { Peer } from '../peer.js';
import { sendStatus } from '../status-page.js';
import { printable } from '../target.js';

export interface Refusal {
  status: number;
  /** For the client and the log. It quotes nothing of the request. */
  reason: string;
}

export const SLOW_HEAD: Refusal = { status: 408, reason: 'The headers took too long.' };
export const SLOW_BODY: Refusal = { status: 408, reason: 'The body has stopped coming.' };

/** As in nginx: we open no tunnels, and an application that echoed a TRACE would show cookies to a page's scripts. */
export function refusalOfMethod(method: string | undefined): Refusal | undefined {
  return method === 'CONNECT' || method === 'TRACE' ? { status: 405, reason: `${method} is not served.` } : undefined;
}

/** Answers them, and logs the first few of each window, so that a flood cannot fill the log. */
export class Refusals {
  private inWindow = 0;

  constructor(private readonly log: Logger) {}

  send(response: Response, peer: Peer, refusal: Refusal): void {
    this.note(response, peer, refusal);
    sendStatus(response, refusal.status, refusal.reason);
  }

  private note({ req: { method, url = '' } }: Response, peer: Peer, { status, reason }: Refusal): void {
    if (this.inWindow === 0) setTimeout(this.endWindow, REFUSAL_WINDOW_MS).unref();
    if (++this.inWindow > LOGGED_REFUSALS) return;
    const request = printable(redactUrl(method ? `${method} ${url}` : url).slice(0, LOGGED_REQUEST_BYTES));
    this.log.info({ remote: peer.remoteAddress, status, request }, `Refused a request: ${reason}`);
  }

  private readonly endWindow = (): void => {
    const count = this.inWindow - LOGGED_REFUSALS;
    this.inWindow = 0;
    if (count > 0) this.log.info({ count }, `Refused ${count} more requests in ${REFUSAL_WINDOW_MS / 1000} s.`);
  };
}
