import type { Response } from '../../http/exchange.js';
import { Head } from '../../http/head.js';
import { type Selector, withoutDirectives, withQuery } from './directives.js';
import { markChanged } from './heads.js';
import { Json } from './json.js';
import { MAX_LINK_BYTES, MAX_LINKS } from './limits.js';
import type { LinkMap } from './link-map.js';
import { Pushes } from './pushes.js';
import { type Relation, relationsIn } from './relations.js';
import { Selection } from './selection.js';
import type { VulcainConfig } from './settings.js';
import { trimmed } from './trim.js';

export type Options = VulcainConfig['vulcain'] & { links: LinkMap | undefined };

/** What one request's selectors make of its response. */
export class Transformation {
  private readonly pushes: Pushes;

  constructor(
    readonly options: Options,
    private readonly selectors: Selector[],
    readonly response: Response,
    private readonly url: URL,
    mayPush: boolean,
  ) {
    const most = mayPush ? options.max_pushes : 0;
    this.pushes = Pushes.of(response.req) ?? new Pushes(response, withoutDirectives(url.pathname + url.search), most);
  }

  /** Preload as a header only adds to the head. */
  get mayChangeBody(): boolean {
    return this.selectors.some(({ directive, isInQuery }) => directive === 'fields' || isInQuery);
  }

  /** Returns the new body, if there is one. The head is then that body's, without a length. */
  apply(head: Head, body: Buffer): Buffer | undefined {
    const document = Json.parse(body);
    if (!document) return undefined;
    const { options, response, url } = this;
    const root = Selection.root(this.selectors);
    const mapping = options.links?.mappingFor(response.req.method ?? 'GET', url, head.status, document);
    const { preloaded, edits } = relationsIn(document, root, url, mapping, options.max_body_size);
    this.announce(head, this.pushes.offer(preloaded));
    const text = trimmed(document, root, edits);
    if (text === document.text) return undefined;
    const changed = Buffer.from(text, 'latin1');
    markChanged(head, changed);
    return changed;
  }

  /** Call it once the response has been applied to, or is known to be left as it is. */
  finish(): void {
    this.pushes.settle(this.response.req);
  }

  private announce(head: Head, relations: Relation[]): void {
    const hints = new Head(103);
    let size = 0;
    for (const { resource, query } of relations.slice(0, MAX_LINKS)) {
      const value = `<${withQuery(resource, query)}>; rel=preload; as=fetch`;
      size += value.length;
      if (size <= MAX_LINK_BYTES) hints.add('Link', value);
    }
    head.fields.push(...hints.fields);
    if (this.options.early_hints && hints.fields.length > 0 && this.pushes.root === this.response)
      this.response.sendInterim(hints);
  }
}
