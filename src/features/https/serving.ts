import type { HttpServer } from '../../http/connections/http-server.js';
import { type Handler, isUnanswered } from '../../http/exchange.js';
import { sendRedirect, sendStatus, sendText } from '../../http/status-page.js';
import { parseTarget } from '../../http/target.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { type ClusterConfig, cluster, redisOf } from '../cluster/index.js';
import type { TlsState } from './certificate.js';
import type { HttpsProtocol } from './protocol.js';
import type { HttpsConfig } from './settings.js';
import { TlsServer } from './tls-server.js';

const CHALLENGE_PATH = '/.well-known/acme-challenge/';

export async function preload(config: HttpsConfig & ClusterConfig): Promise<void> {
  if (redisOf(config)) await import('./cluster-certificates.js');
}

export async function serve({
  config,
  start,
  partOf,
}: ServingContext<HttpsConfig, HttpsProtocol>): Promise<ServingPart<HttpsProtocol>> {
  const redis = config.tls.auto ? partOf(cluster)?.redis : undefined;
  const shared = redis && new (await import('./cluster-certificates.js')).RedisCertificates(redis);
  const https = new Https(start.state, start.port, shared);
  return {
    attach({ server }) {
      https.attach(server);
      return { stage: 'secure', wrap: (next) => https.before(next) };
    },
    answers: { update: (state) => https.update(state) },
  };
}

class Https {
  private server: TlsServer | undefined;

  constructor(
    private state: TlsState,
    /** The one that is listened on. Undefined for a Unix socket. */
    private readonly port: number | undefined,
    /** In a cluster: the challenges of the other nodes. */
    private readonly shared: { answerTo(token: string): Promise<string | undefined> } | undefined,
  ) {}

  attach(host: HttpServer): void {
    this.server = new TlsServer(host, this.state);
    host.tls = this.server;
  }

  update(state: TlsState): void {
    this.state = state;
    this.server?.update(state);
  }

  /** Answers the CA, and redirects plain HTTP. A trusted proxy that vouches for HTTPS would be redirected for ever. */
  before(next: Handler): Handler {
    const port = this.port === undefined || this.port === 443 ? '' : `:${this.port}`;
    const passOn: Handler = (request, response, peer) => {
      if (peer.scheme === 'https') return next(request, response, peer);
      const target = parseTarget(request.url ?? '');
      const host = target?.authority ?? request.headers.host;
      const name = host && peer.serverName(host);
      if (!target || !name) return sendStatus(response, 400, 'Use HTTPS, with a valid path and Host header.');
      sendRedirect(response, `https://${name}${peer.proxied ? '' : port}${target.uri}`);
    };
    return (request, response, peer) => {
      const { url = '', method } = request;
      const token = url.startsWith(CHALLENGE_PATH) ? url.slice(CHALLENGE_PATH.length) : undefined;
      const { challenges } = this.state;
      if (token && Object.hasOwn(challenges, token)) return sendText(response, 200, challenges[token] ?? '');
      if (!token || !this.shared || method !== 'GET') return passOn(request, response, peer);
      void this.shared.answerTo(token).then((answer) => {
        if (!isUnanswered(response)) return;
        if (answer === undefined) passOn(request, response, peer);
        else sendText(response, 200, answer);
      });
    };
  }
}
