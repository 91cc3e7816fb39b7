import type { IncomingMessage, ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import { isMainThread } from 'node:worker_threads';
import { createEmbeddedLogger } from '../base/logging/embedded.js';
import type { Logger } from '../base/logging/logger.js';
import { siteRoot } from '../config/derived.js';
import { workerScript } from '../config/workers.js';
import type { Engine } from '../engine/engine.js';
import { features } from '../features/index.js';
import { addRules } from '../features/rules/public.js';
import { Dispatcher } from '../http/dispatcher.js';
import type { Handler } from '../http/exchange.js';
import { FetchExchange } from '../http/fetch-exchange.js';
import { Peer } from '../http/peer.js';
import { OwnFiles } from '../http/routing/own-files.js';
import { Site } from '../http/routing/site.js';
import { sendStatus } from '../http/status-page.js';
import type { StreamResponse } from '../http/stream-response.js';
import { Pools } from '../server/serving/pools.js';
import { NodeExchange } from './node-exchange.js';
import { type Settled, settle } from './options.js';
import { extensionWorkerScripts, interruptUntil, release, retain, serially, withProcessOptions } from './shared.js';
import type { Php, PhpOptions } from './types.js';

export function openApplication(given: PhpOptions): Promise<Application> {
  return serially(async () => {
    if (!isMainThread) throw new Error('createPhp() works only in the main thread.');
    const options = withProcessOptions(given);
    const settled = settle(options);
    const { config } = settled;
    // Before PHP starts, which fixes its settings for good.
    const sites = config.sites.map((site) => new Site(site, siteRoot(config, site), new OwnFiles(features, config)));
    for (const worker of config.workers) workerScript(worker);
    const log = createEmbeddedLogger(options.log);
    for (const site of sites) addRules(site, log);
    let pools: Pools | undefined;
    try {
      const engine = await retain(options, settled, log);
      for (const site of sites) site.withhold(extensionWorkerScripts());
      pools = new Pools(features, config, false, sites, engine, log);
      await pools.started();
      return new Application(settled, engine, pools, log);
    } catch (error) {
      await pools?.stop();
      await release();
      throw error;
    }
  });
}

/** One document root and its pools, inside the user's process. */
export class Application implements Php {
  private readonly dispatch: Handler;
  private readonly open = new Set<StreamResponse>();
  private readonly shutdownTimeoutMs: number;
  private closing: Promise<void> | undefined;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    { config, prefix }: Settled,
    engine: Engine,
    private readonly pools: Pools,
    private readonly log: Logger,
  ) {
    const destinations = pools.bySite.map(({ site, poolFor }) => ({ site, prefix, poolFor }));
    this.dispatch = new Dispatcher(destinations, { engine, log }, config.server.max_body_size).handle;
    this.shutdownTimeoutMs = config.server.shutdown_timeout;
  }

  readonly fetch: Php['fetch'] = async (input, init) => {
    if (this.closing) throw new Error('This PHP application has been closed.');
    const { remoteAddress, ...rest } = init ?? {};
    if (remoteAddress !== undefined && !isIP(remoteAddress))
      throw new TypeError('remoteAddress must be an IP address.');
    const isWhole = input instanceof Request && Object.keys(rest).length === 0;
    const request = isWhole ? input : new Request(input instanceof Request ? input : urlOf(input), rest);
    const exchange = new FetchExchange(request, remoteAddress);
    this.run(exchange, exchange.peer);
    return exchange.response;
  };

  readonly handler: Php['handler'] = (request, response) => {
    this.serve(request, response, Peer.of(request.socket, 'encrypted' in request.socket ? 'https' : 'http'));
  };

  readonly close = (): Promise<void> => {
    this.closing ??= this.stop();
    return this.closing;
  };

  /** For a server that waits for its responses before it calls close(). */
  startDeadline(): void {
    this.deadline ??= setTimeout(() => {
      void this.close();
      for (const exchange of this.open) exchange.destroy();
      void interruptUntil(this.pools.stop());
    }, this.shutdownTimeoutMs);
  }

  /** `host` and `url` replace the request's. */
  serve(request: IncomingMessage, response: ServerResponse, peer: Peer, host?: string, url?: string): void {
    const exchange = new NodeExchange(request, response, url);
    if (host) exchange.req.headers.host = host;
    if (this.closing) {
      sendStatus(exchange, 503, 'The application is stopping.');
    } else if (exchange.req.hasBody && request.readableDidRead) {
      this.log.error({ url: request.url }, "The request's body has been read already. Put PHP before any body parser.");
      sendStatus(exchange, 500);
    } else {
      this.run(exchange, peer);
      // A listener does not restart a body that middleware has paused.
      if (request.isPaused()) request.resume();
    }
  }

  private run(exchange: StreamResponse, peer: Peer): void {
    this.open.add(exchange.on('close', () => this.open.delete(exchange)));
    this.dispatch(exchange.req, exchange, peer);
  }

  private async stop(): Promise<void> {
    this.startDeadline();
    // An upload has yet to reach its pool, and a download may outlast its script.
    await Promise.allSettled([...this.open].map(letGo));
    await this.pools.stop();
    clearTimeout(this.deadline);
    await serially(release);
  }
}

/** A path that starts with two slashes is still a path, and names no host. */
function urlOf(input: string | URL): URL {
  return new URL(String(input).replace(/^\//, 'http://localhost/'), 'http://localhost');
}

/** The body of a fetch() is its caller's, who may read it after close(). */
function letGo(exchange: StreamResponse): Promise<unknown> {
  if (exchange instanceof FetchExchange) return exchange.response;
  return new Promise((resolve) => exchange.on('close', resolve));
}
