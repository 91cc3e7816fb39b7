// Vulcain in one serving process. Loaded only if it is on.
import type { Logger } from '../../base/logging/logger.js';
import type { Settings } from '../../config/schema.js';
import type { Handler, Request, Response } from '../../http/exchange.js';
import type { Peer } from '../../http/peer.js';
import { addFilters } from '../../http/response-filter.js';
import { parseTarget } from '../../http/target.js';
import { selectorsOf } from './directives.js';
import { SelectorFilter } from './filter.js';
import { restoreIfMatch } from './heads.js';
import { LinkMap, type Operation } from './link-map.js';
import { type Options, Transformation } from './transformation.js';

export { VaryFilter } from './heads.js';

const IN_QUERY = /[?&](?:fields|preload)=/;

export function withVulcain(
  next: Handler,
  settings: Settings['vulcain'],
  operations: Operation[],
  log: Logger,
): Handler {
  const options = { ...settings, links: operations.length > 0 ? new LinkMap(operations) : undefined };
  return (request, response, peer) => {
    const { headers, url = '' } = request;
    restoreIfMatch(headers);
    const mayAsk = headers.fields !== undefined || headers.preload !== undefined || IN_QUERY.test(url);
    const transformation = mayAsk && transformationOf(options, request, response, peer);
    if (transformation) addFilters(response, [new SelectorFilter(transformation, log)]);
    next(request, response, peer);
  };
}

function transformationOf(
  options: Options,
  request: Request,
  response: Response,
  peer: Peer,
): Transformation | undefined {
  const selectors = selectorsOf(request);
  const target = parseTarget(request.url ?? '');
  const host = target?.authority ?? request.headers.host ?? 'localhost';
  // A target is bytes, which URL would take for characters.
  const uri = target?.uri.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  const url = `${peer.scheme}://${host}${uri}`;
  if (selectors.length === 0 || !target || !URL.canParse(url)) return undefined;
  // A push would end at the proxy.
  return new Transformation(options, selectors, response, new URL(url), request.method !== 'HEAD' && !peer.proxied);
}
