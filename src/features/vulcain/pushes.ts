import type { Request, Response } from '../../http/exchange.js';
import { valuesOf, withQuery } from './directives.js';
import { PUSH_WAIT_MS } from './limits.js';
import type { Relation } from './relations.js';

/** These are about the one request. All others are passed on, since any of them may be a credential. */
const NOT_PASSED_ON =
  /^(?:content-.*|if-.*|range|expect|te|trailer|host|priority|fields|preload|idempotency-key|x-request-id|x-(?:http-)?method(?:-override)?|x-(?:original|rewrite)-url)$/;

/** What one request has led to. Only its own stream can promise, so that stays open while more may be found. */
export class Pushes {
  private static readonly ofPushed = new WeakMap<Request, Pushes>();
  private readonly seen: Set<string>;
  /** Pushed requests whose documents have yet to be read. */
  private readonly awaited = new Set<Request>();
  private stopWaiting: (() => void) | undefined;

  constructor(
    readonly root: Response,
    resource: string,
    private left: number,
  ) {
    this.seen = new Set([resource]);
  }

  static of(request: Request): Pushes | undefined {
    return Pushes.ofPushed.get(request);
  }

  /** Pushes as many as it may of those that are new, and returns all that are new. */
  offer(relations: Relation[]): Relation[] {
    const unseen = relations.filter(({ resource }) => !this.seen.has(resource));
    for (const { resource } of unseen) this.seen.add(resource);
    for (const relation of unseen) if (this.left === 0 || !this.push(relation)) break;
    return unseen;
  }

  /** Nothing more will be offered for it. */
  settle(request: Request): void {
    if (this.awaited.delete(request) && this.awaited.size === 0) this.stopWaiting?.();
  }

  private push({ resource, query, rest }: Relation): boolean {
    const { root } = this;
    const own = Object.entries(root.req.headers).filter(([name]) => !NOT_PASSED_ON.test(name));
    const pushed = root.push?.(withQuery(resource, query), {
      ...(Object.fromEntries(own) as Record<string, string>),
      ...valuesOf(rest, false),
    });
    if (!pushed) return false;
    this.left--;
    Pushes.ofPushed.set(pushed.request, this);
    if (!rest.some(({ directive }) => directive === 'preload')) return true;
    this.awaited.add(pushed.request);
    void pushed.closed.then(() => this.settle(pushed.request));
    if (this.stopWaiting) return true;
    root.endAfter?.(
      new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, PUSH_WAIT_MS).unref();
        this.stopWaiting = () => {
          clearTimeout(timer);
          resolve();
        };
      }),
    );
    return true;
  }
}
