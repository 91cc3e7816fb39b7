import type { Config } from '../../config/config.js';
import type { HostFunction } from '../../engine/host-calls.js';
import type { HttpServer } from '../../http/connections/http-server.js';
import { Http1Response } from '../../http/connections/http1/http1-response.js';
import type { Gate, Handler, Request, Response } from '../../http/exchange.js';
import type { Peer } from '../../http/peer.js';
import { addFilters } from '../../http/response-filter.js';
import { Hosts } from '../../http/routing/hosts.js';
import type { Site } from '../../http/routing/site.js';
import { phpRequestOf } from '../../http/scripts/script-runner.js';
import { sendStatus } from '../../http/status-page.js';
import { parseTarget } from '../../http/target.js';
import { Client, type Endpoint } from './client.js';
import { isAllowedOrigin, shakeHands } from './handshake.js';
import { type Command, merged, type Outcome, webSocketFunctions } from './operations.js';
import { Rooms } from './rooms.js';

const GOING_AWAY = [1001, 'The server is stopping.'] as const;
const RESTARTING = [1012, 'The server is restarting.'] as const;

/** Those of one serving process. */
export class WebSockets {
  private readonly rooms = new Rooms();
  readonly functions: Record<string, HostFunction> = webSocketFunctions((command) => this.run(command));
  private readonly byPath = new Map<string, Map<Site, Endpoint>>();
  private readonly sites: Hosts<Site>;
  private readonly clients = new Set<Client>();
  private server: HttpServer | undefined;
  private closing: readonly [code: number, reason: string] | undefined;

  constructor(
    private readonly config: Config,
    sites: Site[],
    private readonly isClustered: boolean,
    /** Has the other serving processes carry a command out. */
    private readonly relay: (command: Command) => Promise<Outcome[]>,
  ) {
    this.sites = new Hosts(sites.map((site) => [site.hosts, site]));
  }

  addEndpoint(site: Site, endpoint: Endpoint): void {
    const { path } = endpoint.config;
    this.byPath.set(path, (this.byPath.get(path) ?? new Map<Site, Endpoint>()).set(site, endpoint));
  }

  attach(server: HttpServer): void {
    this.server = server;
  }

  /** Stands between the server and the site's `next`. */
  before(next: Handler, refuses: Gate | undefined): Handler {
    return (request, response, peer) => {
      const { url = '', headers } = request;
      const query = url.indexOf('?');
      const endpoints = this.byPath.get(query < 0 ? url : url.slice(0, query));
      const name = endpoints && peer.serverName(headers.host);
      const site = name === undefined ? undefined : this.sites.find(name);
      const endpoint = site && endpoints?.get(site);
      if (!endpoint) return next(request, response, peer);
      addFilters(response, site.filters);
      if (!refuses?.(response, peer, (matches) => matches(endpoint.config.path)))
        this.accept(request, response, peer, endpoint);
    };
  }

  /** It may come from any program of the server's user, by the control socket. */
  executeRelayed(command: Command): Outcome | undefined {
    try {
      return this.rooms.execute(command);
    } catch {
      return undefined;
    }
  }

  /** A connection cannot move to another process. Resolves when PHP has heard of the end of each. */
  async drain(isReplaced: boolean): Promise<void> {
    this.closing = isReplaced ? RESTARTING : GOING_AWAY;
    for (const client of this.clients) client.end(...this.closing);
    await Promise.all([...this.clients].map(({ finished }) => finished));
  }

  private accept(request: Request, response: Response, peer: Peer, endpoint: Endpoint): void {
    const { server, rooms } = this;
    const target = parseTarget(request.url ?? '');
    if (!(response instanceof Http1Response && response.req.upgrade && target)) {
      sendStatus(
        response,
        426,
        'This path is for WebSockets.',
        request.httpVersion === '2.0' ? {} : { Upgrade: 'websocket' },
      );
    } else if (!isAllowedOrigin(request, peer, endpoint.config.origins)) {
      sendStatus(response, 403, 'This origin is not among websocket.origins.');
    } else if (!server || this.closing || endpoint.worker.pool.full) {
      sendStatus(response, 503, '', { 'Retry-After': 1 });
    } else {
      const script = { ...endpoint.worker.bootRequest, query: target.query };
      const phpRequest = phpRequestOf(response, peer, target, peer.serverName(request.headers.host) ?? '', script);
      shakeHands({
        response,
        endpoint,
        phpRequest,
        queueTimeoutMs: this.config.server.queue_timeout,
        createClient: (socket) => this.track(new Client(socket, endpoint, phpRequest, rooms, server.stallTimeoutMs)),
        onUpgraded: (client) => server.connections.set(client.socket, client),
      });
    }
  }

  private track(client: Client): Client {
    this.clients.add(client);
    void client.finished.then(() => this.clients.delete(client));
    return client;
  }

  private async run(command: Command): Promise<Outcome> {
    // While it drains, its successor has the connections.
    const isAlone = this.config.server.processes === 1 && !this.closing && !this.isClustered;
    const isOwn = 'id' in command && this.rooms.has(command.id);
    const here = this.rooms.execute(command);
    return isAlone || isOwn ? here : merged([here, ...(await this.relay(command))]);
  }
}
