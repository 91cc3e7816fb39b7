import { asSentence, BadValue, errorMessage, UserError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import { toBytes } from '../../engine/wire.js';
import {
  type Gate,
  type Handler,
  isUnanswered,
  type Request,
  type Response,
  startResponse,
} from '../../http/exchange.js';
import { type Fields, Head } from '../../http/head.js';
import { connectionLimit } from '../../http/limits.js';
import { sendStatus, sendText } from '../../http/status-page.js';
import { parseTarget } from '../../http/target.js';
import type { Bus } from './bus.js';
import { type Form, parseForm, readForm } from './form.js';
import { MAX_TEMPLATE_VARIABLES, MAX_TOPICS, SUBSCRIBER_SHARE } from './limits.js';
import { corsHeaders, isFromTrustedPage, PREFLIGHT_HEADERS } from './origins.js';
import { Refusal } from './refusal.js';
import { matchesAny, Selector } from './selector.js';
import { HUB_PATH, type HubSettings } from './settings.js';
import { Subscriber } from './subscriber.js';
import { Subscribers } from './subscribers.js';
import { type Rights, tokenOf, Verifier } from './tokens.js';
import { checkName, checkUpdate, EARLIEST } from './update.js';

const ANONYMOUS: Rights = { selectors: undefined, expires: Number.POSITIVE_INFINITY };
const METHODS = 'GET, HEAD, POST, OPTIONS';
const STREAM_HEADERS = {
  'Content-Type': 'text/event-stream',
  'Cache-Control': 'private, no-cache, no-store, no-transform',
  // For nginx in front.
  'X-Accel-Buffering': 'no',
};

/** The Mercure protocol over HTTP. */
export class Hub {
  /** Anyone may subscribe to this one. */
  openTopic: string | undefined;
  private readonly subscribers: Subscribers;
  private readonly maxSubscribers = Math.floor(connectionLimit() * SUBSCRIBER_SHARE);
  private readonly publisherKey: Verifier | undefined;
  private readonly subscriberKey: Verifier | undefined;
  private draining = false;

  constructor(
    private readonly settings: HubSettings,
    private readonly bus: Bus,
    private readonly log: Logger,
  ) {
    const { publisherKey, subscriberKey, heartbeatMs } = settings;
    this.publisherKey = publisherKey ? new Verifier(publisherKey, 'publish') : undefined;
    this.subscriberKey = subscriberKey ? new Verifier(subscriberKey, 'subscribe') : undefined;
    this.subscribers = new Subscribers(heartbeatMs, log);
    bus.listen(this.subscribers);
  }

  /** Answers the hub's path, and leaves the rest to `next`. */
  before(next: Handler, refuses: Gate | undefined): Handler {
    return (request, response, peer) => {
      const target = request.url?.includes(HUB_PATH) ? parseTarget(request.url) : undefined;
      if (target?.path !== HUB_PATH) next(request, response, peer);
      else if (!refuses?.(response, peer, (matches) => matches(HUB_PATH)))
        void this.handle(request, response, target.query);
    };
  }

  /** Streams never end by themselves. Their clients come back to another process. */
  drain(): void {
    this.draining = true;
    this.subscribers.closeAll();
  }

  private async handle(request: Request, response: Response, queryText: string): Promise<void> {
    const { method, url } = request;
    const cors = corsHeaders(request, this.settings.corsOrigins);
    try {
      const query = parseForm(Buffer.from(queryText, 'latin1'));
      if (method === 'GET' || method === 'HEAD') await this.subscribe(request, response, query, cors);
      else if (method === 'POST') await this.publish(request, response, query, cors);
      else if (method === 'OPTIONS')
        startResponse(response, new Head(204, { Allow: METHODS, ...PREFLIGHT_HEADERS, ...cors })).end();
      else sendStatus(response, 405, '', { Allow: METHODS, ...cors });
    } catch (error) {
      const status = statusOf(error);
      const reason = error instanceof UserError ? asSentence(error.message) : errorMessage(error);
      this.log[status === 500 ? 'error' : 'debug']({ method, url, status }, `The hub refused a request: ${reason}`);
      if (response.headersSent) return;
      const challenge = status === 401 && { 'WWW-Authenticate': 'Bearer' };
      sendStatus(response, status, status === 500 ? '' : reason, { ...cors, ...challenge });
    }
  }

  private async publish(request: Request, response: Response, query: Form, cors: Fields): Promise<void> {
    const token = tokenOf(request, query.get('authorization')?.[0]);
    if (!this.publisherKey) throw new Refusal(401, 'Publishing over HTTP needs mercure.publisher_jwt_key to be set.');
    if (!token) throw new Refusal(401, 'Publishing needs a token.');
    if (token.inCookie && !isFromTrustedPage(request, this.settings.corsOrigins))
      throw new Refusal(401, 'A token in a cookie publishes only from this site, or from one of mercure.cors_origins.');
    const { selectors } = await this.publisherKey.rightsOf(token);
    if (!selectors) throw new Refusal(401, 'The token has no mercure.publish claim.');

    const form = await readForm(request, () => response.invite());
    if (!form || response.headersSent) return;
    const [data, id, type, retry] = ['data', 'id', 'type', 'retry'].map((name) => form.get(name)?.[0] ?? '');
    const update = checkUpdate({
      topics: form.get('topic'),
      data,
      private: form.has('private'),
      id,
      type,
      retry: /^\d*$/.test(retry ?? '') ? Number(retry) : Number.NaN,
    });
    if (!update.topics.every((topic) => matchesAny(selectors, [topic])))
      throw new Refusal(403, "The token's mercure.publish claim does not cover every topic of the update.");
    await this.bus.publish(update);
    sendText(response, 200, update.id, cors);
  }

  private async subscribe(request: Request, response: Response, query: Form, cors: Fields): Promise<void> {
    const rights = await this.rightsOfSubscriber(request, query);
    const selectors = selectorsOf(query);
    await this.bus.catchUp();
    if (!isUnanswered(response)) return;
    if (this.subscribers.size >= this.maxSubscribers) throw new Refusal(503, 'The hub has too many subscribers.');

    const { history } = this.bus;
    const lastId = lastEventIdOf(request, query);
    const position = lastId === undefined ? history.end : history.positionAfter(lastId);
    // A client learns that it may have lost updates from getting back another id than it sent.
    const preceding = lastId !== undefined && { 'Last-Event-ID': position === undefined ? EARLIEST : toBytes(lastId) };
    response.shouldKeepAlive = false;
    startResponse(response, new Head(200, { ...STREAM_HEADERS, ...cors, ...preceding }));
    const subscriber = new Subscriber(selectors, rights, response, history, lastId !== undefined);
    if (this.draining || request.method === 'HEAD') {
      subscriber.close();
      return;
    }
    this.subscribers.add(subscriber);
    response.on('close', () => this.subscribers.remove(subscriber));
    subscriber.start(position ?? history.start);
  }

  private async rightsOfSubscriber(request: Request, query: Form): Promise<Rights> {
    const { openTopic } = this;
    const { anonymous } = this.settings;
    // Cookies are shared by all ports of a host, and another project's must not break hot reload.
    if (query.get('topic')?.every((topic) => topic === openTopic)) return ANONYMOUS;
    const token = tokenOf(request, query.get('authorization')?.[0]);
    if (token && this.subscriberKey) return this.subscriberKey.rightsOf(token);
    if (anonymous) return ANONYMOUS;
    throw new Refusal(401, 'Subscribing needs a token, because mercure.anonymous is off.');
  }
}

function selectorsOf(query: Form): Selector[] {
  const texts = [...new Set(query.get('topic'))].filter(Boolean);
  if (texts.length === 0) throw new BadValue('a subscription needs a "topic" parameter');
  if (texts.length > MAX_TOPICS) throw new BadValue(`a subscription may have up to ${MAX_TOPICS} topics`);
  const selectors = texts.map((text) => new Selector(checkName('a topic', text)));
  if (selectors.reduce((sum, { variables }) => sum + variables, 0) > MAX_TEMPLATE_VARIABLES)
    throw new BadValue(`the templates of a subscription may have up to ${MAX_TEMPLATE_VARIABLES} variables`);
  return selectors;
}

function lastEventIdOf({ headers }: Request, query: Form): string | undefined {
  const inHeader = Buffer.from(String(headers['last-event-id'] ?? ''), 'latin1').toString();
  return inHeader || query.get('lastEventID')?.[0] || query.get('Last-Event-ID')?.[0] || undefined;
}

function statusOf(error: unknown): number {
  if (error instanceof Refusal) return error.status;
  if (error instanceof BadValue) return 400;
  return error instanceof UserError ? 503 : 500;
}
