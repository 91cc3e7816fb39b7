// Takes a response through its filters. exchange.ts says what one is.
import type { PhpRequest } from '../engine/wire.js';
import { type Body, NO_BODY } from './body.js';
import { FILTER_STAGES, type Reply, type Response, type ResponseFilter, withRequestId } from './exchange.js';
import type { Head } from './head.js';

/** By stage. Those of one stage keep their order. */
export function inOrder(filters: readonly ResponseFilter[]): ResponseFilter[] {
  return filters.toSorted((a, b) => FILTER_STAGES.indexOf(a.stage) - FILTER_STAGES.indexOf(b.stage));
}

/** `filters` are in order. */
export function addFilters(response: Response, filters: readonly ResponseFilter[]): void {
  response.filters = response.filters.length === 0 ? filters : inOrder([...response.filters, ...filters]);
}

export class FilteredReply implements Reply {
  private position = 0;

  /** `send` follows the last filter. */
  constructor(
    readonly response: Response,
    readonly source: Reply['source'],
    readonly head: Head,
    public body: Body,
    private readonly send: (reply: Reply) => void,
  ) {}

  next(): void {
    const filter = this.response.filters[this.position++];
    if (filter) filter.apply(this);
    else this.send(this);
  }
}

/** For a head that has no body, and that its sender writes itself. */
export function filterHead(response: Response, head: Head): Head {
  new FilteredReply(response, 'server', head, NO_BODY, () => {}).next();
  return withRequestId(response, head);
}

/** The filter that is nearest the client sees the request first. */
export function filterScriptRequest(response: Response, request: PhpRequest): PhpRequest {
  let filtered = request;
  for (let i = response.filters.length - 1; i >= 0; i--)
    filtered = response.filters[i]?.beforeScript?.(filtered, response) ?? filtered;
  return filtered;
}

/** Undefined if a filter needs apply(). */
export function filterShortHead({ filters }: Response, own: string, status: number, size: number): string | undefined {
  let lines: string | undefined = own;
  for (const filter of filters) {
    lines = filter.shortHead?.(lines, status, size);
    if (lines === undefined) break;
  }
  return lines;
}

/** Requests for a file that have the same one get the same response. Undefined if that cannot be told. */
export function fileVariant({ filters, req }: Response): string | undefined {
  let variant = '';
  for (const filter of filters) {
    const part = filter.fileVariant?.(req);
    if (part === undefined) return undefined;
    variant += part;
  }
  return variant;
}
