import { closeSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Engine } from '../engine/engine.js';
import type { Pool } from '../engine/pool.js';
import type { PhpRequest } from '../engine/wire.js';
import { errorMessage } from '../errors.js';
import type { Logger } from '../logging/logger.js';
import type { Connection } from './connection.js';
import { PhpResponse } from './php-response.js';
import { BodyTooLarge, readBody } from './request-body.js';
import { route } from './router.js';
import type { Site } from './site.js';
import { sendFile } from './static-file.js';
import { hasBody, sendStatus } from './status-page.js';
import { parseTarget } from './target.js';

/** Takes a request to whatever the router picks. */
export class Dispatcher {
  private readonly maxBodySize: number;

  constructor(
    private readonly site: Site,
    private readonly engine: Engine,
    private readonly poolFor: (script: string) => Pool,
    maxBodySize: number,
    private readonly log: Logger,
  ) {
    this.maxBodySize = maxBodySize || Number.POSITIVE_INFINITY;
  }

  handle(request: IncomingMessage, response: ServerResponse, connection: Connection): void {
    try {
      this.dispatch(request, response, connection);
    } catch (error) {
      this.fail(response, error);
    }
  }

  private dispatch(request: IncomingMessage, response: ServerResponse, connection: Connection): void {
    const { headers, method = 'GET' } = request;
    const target = parseTarget(request.url ?? '');
    if (target?.authority) headers.host = target.authority;
    const serverName = connection.serverName(headers.host);
    if (target === undefined || serverName === undefined) {
      sendStatus(response, 400, target ? 'The Host header is invalid.' : 'The path is invalid.');
      return;
    }

    const { site } = this;
    const found = route(target, site, site.lookup);
    if (found.kind === 'file') {
      sendFile(site, found.path, request, response);
    } else if (found.kind === 'redirect') {
      sendStatus(response, method === 'GET' || method === 'HEAD' ? 301 : 308, '', { Location: found.location });
    } else if (found.kind === 'error') {
      sendStatus(response, found.status);
    } else {
      const phpRequest: PhpRequest = {
        method,
        uri: target.uri,
        query: found.query,
        protocol: request.httpVersion === '1.1' ? 'HTTP/1.1' : `HTTP/${request.httpVersion}`,
        scheme: 'http',
        documentRoot: site.root,
        scriptName: found.script,
        scriptFilename: site.root + found.script,
        pathInfo: found.pathInfo,
        serverName,
        serverAddress: connection.serverAddress,
        serverPort: connection.serverPort,
        remoteAddress: connection.remoteAddress,
        remotePort: connection.remotePort,
        headers,
        body: undefined,
      };
      if (hasBody(request))
        this.runWithBody(phpRequest, response, connection).catch((error) => this.fail(response, error));
      else this.run(phpRequest, response, connection);
    }
  }

  private async runWithBody(phpRequest: PhpRequest, response: ServerResponse, connection: Connection): Promise<void> {
    const { headers } = response.req;
    if (Number(headers['content-length']) > this.maxBodySize) throw new BodyTooLarge();
    if (headers.expect !== undefined && response.req.httpVersion === '1.1') response.writeContinue();
    phpRequest.body = await readBody(response.req, this.maxBodySize);
    if (phpRequest.body === undefined) return;
    headers['content-length'] = String(phpRequest.body.size);
    delete headers['transfer-encoding'];
    this.run(phpRequest, response, connection);
  }

  private run(phpRequest: PhpRequest, response: ServerResponse, connection: Connection): void {
    // The client may have left, or timed out, while its body arrived.
    const wanted = !response.destroyed && !response.headersSent;
    const pool = this.poolFor(phpRequest.scriptName);
    if (wanted && !pool.full) {
      connection.script = new PhpResponse(this.engine, pool, phpRequest, response, this.log);
      return;
    }
    if (phpRequest.body && 'fd' in phpRequest.body) closeSync(phpRequest.body.fd);
    if (wanted) sendStatus(response, 503, 'Too many requests are waiting.', { 'Retry-After': 1 });
  }

  private fail(response: ServerResponse, error: unknown): void {
    const { method, url } = response.req;
    const tooLarge = error instanceof BodyTooLarge;
    if (tooLarge)
      this.log.warn({ method, url }, `Refused a body over server.max_body_size (${this.maxBodySize} bytes).`);
    else this.log.error({ method, url }, `Cannot serve the request: ${errorMessage(error)}`);

    if (response.headersSent) response.destroy();
    else if (tooLarge) sendStatus(response, 413, `The request body may be up to ${this.maxBodySize} bytes.`);
    else sendStatus(response, 500);
  }
}
