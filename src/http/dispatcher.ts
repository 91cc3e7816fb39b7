import type { Logger } from '../base/logging/logger.js';
import type { Pool } from '../engine/pool.js';
import { Refusals } from './connections/refusals.js';
import type { Gate, Request, Response } from './exchange.js';
import type { Peer } from './peer.js';
import { addFilters } from './response-filter.js';
import { Hosts } from './routing/hosts.js';
import { type Route, route, touches } from './routing/router.js';
import type { Site } from './routing/site.js';
import type { Incoming, Takeover } from './routing/site-router.js';
import type { ScriptContext } from './scripts/php-response.js';
import { phpRequestOf, ScriptRunner } from './scripts/script-runner.js';
import { StaticFiles } from './static/static-files.js';
import { sendFailure, sendRedirect, sendStatus } from './status-page.js';
import { encodePath, parseTarget } from './target.js';

/** A site, and what runs its scripts. */
export interface Destination {
  site: Site;
  /** The path that the site lies under, with no final slash. Empty for the root. */
  prefix: string;
  poolFor(script: string): Pool;
}

/** Takes a request to its site, and there to whatever the router picks. */
export class Dispatcher {
  private readonly hosts: Hosts<Destination>;
  private readonly files: StaticFiles;
  private readonly scripts: ScriptRunner;
  private readonly log: Logger;

  constructor(
    destinations: Destination[],
    { engine, log }: ScriptContext,
    maxBodySize: number,
    private readonly refuses?: Gate,
    private readonly refusals = new Refusals(log),
  ) {
    this.hosts = new Hosts(destinations.map((one) => [one.site.hosts, one]));
    this.files = new StaticFiles(engine.blocks);
    this.scripts = new ScriptRunner({ engine, log }, maxBodySize);
    this.log = log;
  }

  readonly handle = (request: Request, response: Response, peer: Peer): void => {
    try {
      this.dispatch(request, response, peer);
    } catch (error) {
      sendFailure(response, error, this.log);
    }
  };

  private dispatch(request: Request, response: Response, peer: Peer): void {
    const { headers } = request;
    const target = parseTarget(request.url ?? '');
    if (target?.authority) headers.host = target.authority;
    const serverName = peer.serverName(headers.host);
    if (target === undefined || serverName === undefined) {
      const reason = target ? 'The Host header is invalid.' : 'The path is invalid.';
      this.refusals.send(response, peer, { status: 400, reason });
      return;
    }
    const destination = this.hosts.find(serverName);
    if (destination === undefined) {
      sendStatus(response, 421, 'No site here has this host name.');
      return;
    }

    const { site, prefix } = destination;
    addFilters(response, site.filters);
    const incoming = { response, peer, target, serverName };
    const found = prefix === '' ? routeIn(site, incoming) : routeUnder(prefix, site, incoming);
    const fits = (matches: (path: string) => boolean): boolean =>
      found.kind === 'takeover' ? matches(target.path) : touches(matches, target.path, found, site);
    if (this.refuses?.(response, peer, fits)) return;
    if (found.kind === 'takeover') found.run((later) => this.serve(destination, incoming, later));
    else this.serve(destination, incoming, found);
  }

  private serve(
    { site, prefix, poolFor }: Destination,
    { response, peer, target, serverName }: Incoming,
    found: Route,
  ): void {
    if (found.kind === 'file') {
      this.files.send(site, found.path, response);
      return;
    }
    if (found.kind === 'redirect') {
      sendRedirect(response, encodePath(prefix) + found.location);
      return;
    }
    if (found.kind === 'error') {
      sendStatus(response, found.status);
      return;
    }

    const phpRequest = phpRequestOf(response, peer, target, serverName, {
      documentRoot: site.root,
      // Frameworks work their base URL out from this.
      scriptName: prefix + found.script,
      scriptFilename: site.root + found.script,
      pathInfo: found.pathInfo,
      query: found.query,
    });
    this.scripts.run(poolFor(found.script), phpRequest, response);
  }
}

function routeIn(site: Site, incoming: Incoming): Route | Takeover {
  return site.router ? site.router(incoming) : route(incoming.target, site, site.lookup);
}

function routeUnder(prefix: string, site: Site, incoming: Incoming): Route | Takeover {
  const { path, query } = incoming.target;
  if (path === prefix) return { kind: 'redirect', location: `/${query && `?${query}`}` };
  if (!path.startsWith(`${prefix}/`)) return { kind: 'error', status: 404 };
  return routeIn(site, { ...incoming, target: { ...incoming.target, path: path.slice(prefix.length) } });
}
