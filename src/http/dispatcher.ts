import type { Logger } from '../base/logging/logger.js';
import type { Pool } from '../engine/pool.js';
import type { Compression } from '../features/compression/compression.js';
import type { RateLimit } from '../features/rate-limit/rate-limit.js';
import { Refusals } from './connections/refusals.js';
import type { Request, Response } from './exchange.js';
import type { Peer } from './peer.js';
import { Hosts } from './routing/hosts.js';
import { type Route, route, touches } from './routing/router.js';
import type { Site } from './routing/site.js';
import type { ScriptContext } from './scripts/php-response.js';
import { phpRequestOf, ScriptRunner } from './scripts/script-runner.js';
import { StaticFiles } from './static/static-files.js';
import { sendRedirect, sendStatus } from './status-page.js';
import { encodePath, parseTarget, type Target } from './target.js';

/** A site, and what runs its scripts. */
export interface Destination extends ScriptContext {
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

  constructor(
    destinations: Destination[],
    compression: Compression | undefined,
    private readonly rateLimit: RateLimit | undefined,
    maxBodySize: number,
    log: Logger,
    private readonly refusals = new Refusals(log),
  ) {
    this.hosts = new Hosts(destinations.map((one) => [one.site.hosts, one]));
    this.files = new StaticFiles(compression);
    this.scripts = new ScriptRunner(maxBodySize, log);
  }

  readonly handle = (request: Request, response: Response, peer: Peer): void => {
    try {
      this.dispatch(request, response, peer)?.catch((error) => this.scripts.fail(response, error));
    } catch (error) {
      this.scripts.fail(response, error);
    }
  };

  private dispatch(request: Request, response: Response, peer: Peer): Promise<void> | undefined {
    const { headers } = request;
    const target = parseTarget(request.url ?? '');
    if (target?.authority) headers.host = target.authority;
    const serverName = peer.serverName(headers.host);
    if (target === undefined || serverName === undefined) {
      const reason = target ? 'The Host header is invalid.' : 'The path is invalid.';
      return void this.refusals.send(response, peer, { status: 400, reason });
    }
    const destination = this.hosts.find(serverName);
    if (destination === undefined) return void sendStatus(response, 421, 'No site here has this host name.');

    const { site, prefix } = destination;
    response.siteHeaders = site.headers;
    const found = prefix === '' ? route(target, site, site.lookup) : routeUnder(prefix, target, site);
    if (this.rateLimit?.refuses(response, peer, (matches) => touches(matches, target.path, found, site)))
      return undefined;
    if (found.kind === 'file') return this.files.send(destination, found.path, response);
    if (found.kind === 'redirect') return void sendRedirect(response, found.location);
    if (found.kind === 'error') return void sendStatus(response, found.status);

    const phpRequest = phpRequestOf(response, peer, target, serverName, {
      documentRoot: site.root,
      // Frameworks work their base URL out from this.
      scriptName: prefix + found.script,
      scriptFilename: site.root + found.script,
      pathInfo: found.pathInfo,
      query: found.query,
    });
    return void this.scripts.run(destination, destination.poolFor(found.script), phpRequest, response);
  }
}

function routeUnder(prefix: string, { path, query }: Target, site: Site): Route {
  if (path === prefix) return { kind: 'redirect', location: `${encodePath(prefix)}/${query && `?${query}`}` };
  if (!path.startsWith(`${prefix}/`)) return { kind: 'error', status: 404 };
  const found = route({ path: path.slice(prefix.length), query }, site, site.lookup);
  return found.kind === 'redirect' ? { ...found, location: encodePath(prefix) + found.location } : found;
}
