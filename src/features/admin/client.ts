import { request as plainRequest } from 'node:http';
import { ConfigError, errorCode, errorMessage, UserError } from '../../base/errors.js';

export interface Answer {
  status: number;
  body: Buffer;
}

// docs/limits.md states these.
const LOOK_TIMEOUT_MS = 5000;
const ACT_TIMEOUT_MS = 180_000;
const MAX_ANSWER_BYTES = 32 << 20;

/** As a user gives it: HOST:PORT, a port, a URL, or unix:PATH. */
export function nodeUrl(address: string): string {
  if (address.startsWith('unix:')) return address;
  const withHost = /^:?\d+$/.test(address) ? `127.0.0.1:${address.replace(':', '')}` : address;
  const hasScheme = /^https?:\/\//.test(address);
  const url = URL.parse(hasScheme ? address : `http://${/:\d+$/.test(withHost) ? withHost : `${withHost}:9090`}`);
  if (!url || url.username || url.search || (!hasScheme && url.pathname !== '/'))
    throw new ConfigError(`A node is HOST:PORT, a URL or unix:PATH, got "${address}".`);
  return url.href.replace(/\/$/, '');
}

/** The Node API of one server. */
export class NodeClient {
  constructor(
    readonly url: string,
    private readonly token: () => string,
  ) {}

  /** Rejects with a UserError, unless the answer is a success. */
  async call<T>(method: 'GET' | 'POST', path: string): Promise<T> {
    const { status, body } = await this.send(method, path);
    let value: unknown;
    try {
      value = JSON.parse(String(body));
    } catch {
      throw new UserError(`What answers at ${this.url} is not ephpm's Node API.`);
    }
    if (status === 200) return value as T;
    throw new UserError(status === 401 ? `${this.url} refused the token.` : String(Object(value).error));
  }

  /** Rejects with a UserError if there is no answer. */
  async send(method: string, path: string): Promise<Answer> {
    const { url } = this;
    const request = url.startsWith('https:') ? (await import('node:https')).request : plainRequest;
    const timeoutMs = method === 'GET' ? LOOK_TIMEOUT_MS : ACT_TIMEOUT_MS;
    const options = {
      method,
      agent: false,
      headers: { Authorization: `Bearer ${Buffer.from(this.token()).toString('latin1')}` },
      signal: AbortSignal.timeout(timeoutMs),
      ...(url.startsWith('unix:') && { socketPath: url.slice('unix:'.length) }),
    };
    return new Promise<Answer>((resolve, reject) => {
      const sent = request((options.socketPath ? 'http://localhost' : url) + path, options, (response) => {
        const [chunks, { statusCode: status = 0 }] = [[] as Buffer[], response];
        let size = 0;
        response.on('error', reject).on('data', (chunk: Buffer) => {
          size += chunk.length;
          if (size > MAX_ANSWER_BYTES) sent.destroy(new Error('its answer is too large'));
          chunks.push(chunk);
        });
        response.on('end', () => resolve({ status, body: Buffer.concat(chunks) }));
      });
      sent.on('error', reject).end();
    }).catch((error) => {
      if (/^(ECONNREFUSED|ENOENT)$/.test(errorCode(error) ?? '')) throw new UserError(`No ephpm is running at ${url}.`);
      const reason = options.signal.aborted ? `no answer within ${timeoutMs / 1000} s` : errorMessage(error);
      throw new UserError(`Cannot reach ${url}: ${reason}.`);
    });
  }
}
