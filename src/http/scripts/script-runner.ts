import { closeSync } from 'node:fs';
import type { Pool } from '../../engine/pool.js';
import type { PhpRequest } from '../../engine/wire.js';
import { describeRequest, isUnanswered, type Response } from '../exchange.js';
import type { Peer } from '../peer.js';
import { sendFailure, sendStatus } from '../status-page.js';
import type { Target } from '../target.js';
import { PhpResponse, type ScriptContext } from './php-response.js';
import { BodyTooLarge, readBody } from './request-body.js';

export type Script = Pick<PhpRequest, 'documentRoot' | 'scriptName' | 'scriptFilename' | 'pathInfo' | 'query'>;

/** All but the body. */
export function phpRequestOf(
  { req: request, id }: Response,
  peer: Peer,
  target: Target,
  serverName: string,
  script: Script,
): PhpRequest {
  return {
    method: request.method ?? 'GET',
    uri: target.uri,
    query: script.query,
    protocol: request.httpVersion === '1.1' ? 'HTTP/1.1' : `HTTP/${request.httpVersion}`,
    scheme: peer.scheme,
    documentRoot: script.documentRoot,
    scriptName: script.scriptName,
    scriptFilename: script.scriptFilename,
    pathInfo: script.pathInfo,
    serverName,
    serverAddress: peer.serverAddress,
    serverPort: peer.serverPort,
    remoteAddress: peer.remoteAddress,
    remotePort: peer.remotePort,
    requestId: id,
    headers: request.headers,
    body: undefined,
  };
}

/** Reads a request's body, and then queues it for PHP. */
export class ScriptRunner {
  private readonly maxBodySize: number;

  constructor(
    private readonly context: ScriptContext,
    maxBodySize: number,
  ) {
    this.maxBodySize = maxBodySize || Number.POSITIVE_INFINITY;
  }

  run(pool: Pool, phpRequest: PhpRequest, response: Response): void {
    if (response.req.hasBody) this.runWithBody(pool, phpRequest, response).catch((error) => this.fail(response, error));
    else queue(this.context, pool, phpRequest, response);
  }

  private fail(response: Response, error: unknown): void {
    if (!(error instanceof BodyTooLarge)) {
      sendFailure(response, error, this.context.log);
      return;
    }
    this.context.log.warn(
      describeRequest(response),
      `Refused a body over server.max_body_size (${this.maxBodySize} bytes).`,
    );
    if (response.headersSent) response.destroy();
    else sendStatus(response, 413, `The request body may be up to ${this.maxBodySize} bytes.`);
  }

  private async runWithBody(pool: Pool, phpRequest: PhpRequest, response: Response): Promise<void> {
    const { headers } = response.req;
    if (Number(headers['content-length']) > this.maxBodySize) throw new BodyTooLarge();
    response.invite();
    phpRequest.body = await readBody(response.req, this.maxBodySize);
    if (phpRequest.body === undefined) return;
    headers['content-length'] = String(phpRequest.body.size);
    delete headers['transfer-encoding'];
    queue(this.context, pool, phpRequest, response);
  }
}

function queue(context: ScriptContext, pool: Pool, phpRequest: PhpRequest, response: Response): void {
  // The client may have left, or timed out, while its body arrived. Some send a POST and do not wait for the answer.
  const wanted = isUnanswered(response);
  const isAbandoned = !wanted && !response.headersSent;
  if ((wanted || (isAbandoned && phpRequest.method !== 'GET' && phpRequest.method !== 'HEAD')) && !pool.full) {
    response.script = new PhpResponse(context, pool, phpRequest, response);
    if (isAbandoned) response.script.onClientGone();
    return;
  }
  if (phpRequest.body && 'fd' in phpRequest.body) closeSync(phpRequest.body.fd);
  if (wanted) sendStatus(response, 503, 'Too many requests are waiting.', { 'Retry-After': 1 });
}
