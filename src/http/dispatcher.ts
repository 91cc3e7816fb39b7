import { closeSync } from 'node:fs';
import type { Compression } from '../compression/compression.js';
import type { Pool } from '../engine/pool.js';
import type { PhpRequest } from '../engine/wire.js';
import { errorMessage } from '../errors.js';
import type { Logger } from '../logging/logger.js';
import { describeRequest, isUnanswered, type Request, type Response } from './exchange.js';
import { Hosts } from './hosts.js';
import type { Peer } from './peer.js';
import { PhpResponse, type ScriptContext } from './php-response.js';
import type { RateLimit } from './rate-limit.js';
import { BodyTooLarge, readBody } from './request-body.js';
import { route, touches } from './router.js';
import type { Site } from './site.js';
import { StaticFiles } from './static-file.js';
import { sendRedirect, sendStatus } from './status-page.js';
import { parseTarget } from './target.js';

/** A site, and what runs its scripts. */
export interface Destination extends ScriptContext {
  site: Site;
  poolFor(script: string): Pool;
}

/** Takes a request to its site, and there to whatever the router picks. */
export class Dispatcher {
  private readonly hosts: Hosts<Destination>;
  private readonly files: StaticFiles;
  private readonly maxBodySize: number;

  constructor(
    destinations: Destination[],
    compression: Compression | undefined,
    private readonly rateLimit: RateLimit | undefined,
    maxBodySize: number,
    private readonly log: Logger,
  ) {
    this.hosts = new Hosts(destinations.map((one) => [one.site.hosts, one]));
    this.files = new StaticFiles(compression);
    this.maxBodySize = maxBodySize || Number.POSITIVE_INFINITY;
  }

  readonly handle = (request: Request, response: Response, peer: Peer): void => {
    try {
      this.dispatch(request, response, peer)?.catch((error) => this.fail(response, error));
    } catch (error) {
      this.fail(response, error);
    }
  };

  private dispatch(request: Request, response: Response, peer: Peer): Promise<void> | undefined {
    const { headers, method = 'GET' } = request;
    const target = parseTarget(request.url ?? '');
    if (target?.authority) headers.host = target.authority;
    const serverName = peer.serverName(headers.host);
    if (target === undefined || serverName === undefined)
      return void sendStatus(response, 400, target ? 'The Host header is invalid.' : 'The path is invalid.');
    const destination = this.hosts.find(serverName);
    if (destination === undefined) return void sendStatus(response, 421, 'No site here has this host name.');

    const { site } = destination;
    response.siteHeaders = site.headers;
    const found = route(target, site, site.lookup);
    if (this.rateLimit?.refuses(response, peer, (matches) => touches(matches, target.path, found, site)))
      return undefined;
    if (found.kind === 'file') return this.files.send(site, found.path, response);
    if (found.kind === 'redirect') return void sendRedirect(response, found.location);
    if (found.kind === 'error') return void sendStatus(response, found.status);

    const phpRequest: PhpRequest = {
      method,
      uri: target.uri,
      query: found.query,
      protocol: request.httpVersion === '1.1' ? 'HTTP/1.1' : `HTTP/${request.httpVersion}`,
      scheme: peer.scheme,
      documentRoot: site.root,
      scriptName: found.script,
      scriptFilename: site.root + found.script,
      pathInfo: found.pathInfo,
      serverName,
      serverAddress: peer.serverAddress,
      serverPort: peer.serverPort,
      remoteAddress: peer.remoteAddress,
      remotePort: peer.remotePort,
      requestId: response.id,
      headers,
      body: undefined,
    };
    return request.hasBody
      ? this.runWithBody(destination, phpRequest, response)
      : void run(destination, phpRequest, response);
  }

  private async runWithBody(destination: Destination, phpRequest: PhpRequest, response: Response): Promise<void> {
    const { headers } = response.req;
    if (Number(headers['content-length']) > this.maxBodySize) throw new BodyTooLarge();
    response.invite();
    phpRequest.body = await readBody(response.req, this.maxBodySize);
    if (phpRequest.body === undefined) return;
    headers['content-length'] = String(phpRequest.body.size);
    delete headers['transfer-encoding'];
    run(destination, phpRequest, response);
  }

  private fail(response: Response, error: unknown): void {
    const tooLarge = error instanceof BodyTooLarge;
    const about = describeRequest(response);
    if (tooLarge) this.log.warn(about, `Refused a body over server.max_body_size (${this.maxBodySize} bytes).`);
    else this.log.error(about, `Cannot serve the request: ${errorMessage(error)}`);

    if (response.headersSent) response.destroy();
    else if (tooLarge) sendStatus(response, 413, `The request body may be up to ${this.maxBodySize} bytes.`);
    else sendStatus(response, 500);
  }
}

function run(destination: Destination, phpRequest: PhpRequest, response: Response): void {
  // The client may have left, or timed out, while its body arrived.
  const wanted = isUnanswered(response);
  const pool = destination.poolFor(phpRequest.scriptName);
  if (wanted && !pool.full) {
    response.script = new PhpResponse(destination, pool, phpRequest, response);
    return;
  }
  if (phpRequest.body && 'fd' in phpRequest.body) closeSync(phpRequest.body.fd);
  if (wanted) sendStatus(response, 503, 'Too many requests are waiting.', { 'Retry-After': 1 });
}
