// Vulcain in one serving process. Loaded only if it is on.
import type { Settings } from '../../config/schema.js';
import type { Handler, Request, Response, Shaper } from '../../http/exchange.js';
import type { Peer } from '../../http/peer.js';
import { parseTarget } from '../../http/target.js';
import { selectorsOf } from './directives.js';
import { restoreIfMatch } from './heads.js';
import { LinkMap, type Operation } from './link-map.js';
import { sendsShaped } from './shaped-file.js';
import { ShapedScript } from './shaped-script.js';
import { type Options, Shaping } from './transformation.js';

export { VaryingHeaders } from './heads.js';

const IN_QUERY = /[?&](?:fields|preload)=/;

export function withVulcain(next: Handler, settings: Settings['vulcain'], operations: Operation[]): Handler {
  const options = { ...settings, links: operations.length > 0 ? new LinkMap(operations) : undefined };
  return (request, response, peer) => {
    const { headers, url = '' } = request;
    restoreIfMatch(headers);
    if (headers.fields !== undefined || headers.preload !== undefined || IN_QUERY.test(url))
      response.shaper = shaperOf(options, request, response, peer);
    next(request, response, peer);
  };
}

function shaperOf(options: Options, request: Request, response: Response, peer: Peer): Shaper | undefined {
  const selectors = selectorsOf(request);
  const target = parseTarget(request.url ?? '');
  const host = target?.authority ?? request.headers.host ?? 'localhost';
  // A target is bytes, which URL would take for characters.
  const uri = target?.uri.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  const url = `${peer.scheme}://${host}${uri}`;
  if (selectors.length === 0 || !target || !URL.canParse(url)) return undefined;
  // A push would end at the proxy.
  const shaping = new Shaping(options, selectors, response, new URL(url), request.method !== 'HEAD' && !peer.proxied);
  return {
    run: (context, pool, phpRequest) => new ShapedScript(context, pool, phpRequest, shaping),
    sendsFile: (context, file, head) => sendsShaped(shaping, context, file, head),
  };
}
