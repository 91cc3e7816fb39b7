// How a feature puts rules in front of a site's router.
import type { Response } from '../exchange.js';
import type { Peer } from '../peer.js';
import type { Target } from '../target.js';
import type { Route } from './router.js';

export interface Incoming {
  response: Response;
  peer: Peer;
  /** Its path is inside the site. */
  target: Target;
  serverName: string;
}

/** Once the request has passed the gates, `run` answers it, or calls `serve` now or later. */
export interface Takeover {
  kind: 'takeover';
  run(serve: (route: Route) => void): void;
}

export type SiteRouter = (incoming: Incoming) => Route | Takeover;
