import type { Logger } from '../../base/logging/logger.js';
import type { Handler, Request, Response } from '../../http/exchange.js';
import type { Peer } from '../../http/peer.js';
import { addFilters } from '../../http/response-filter.js';
import { parseTarget } from '../../http/target.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { selectorsOf } from './directives.js';
import { SelectorFilter } from './filter.js';
import { restoreIfMatch, VaryFilter } from './heads.js';
import { LinkMap, type Operation } from './link-map.js';
import type { VulcainConfig } from './settings.js';
import { type Options, Transformation } from './transformation.js';

const IN_QUERY = /[?&](?:fields|preload)=/;

export function serve({
  config,
  sites,
  start,
  log,
}: ServingContext<VulcainConfig, { start: Operation[] }>): ServingPart {
  const options = { ...config.vulcain, links: start.length > 0 ? new LinkMap(start) : undefined };
  for (const site of sites) site.addFilter(new VaryFilter());
  return { attach: () => ({ stage: 'site', wrap: (next) => withSelectors(next, options, log) }) };
}

function withSelectors(next: Handler, options: Options, log: Logger): Handler {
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
