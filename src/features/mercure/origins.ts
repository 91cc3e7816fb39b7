import type { Request } from '../../http/exchange.js';
import type { Fields } from '../../http/head.js';

export const PREFLIGHT_HEADERS = {
  'Access-Control-Allow-Methods': 'GET, POST',
  'Access-Control-Allow-Headers': 'Authorization, Cache-Control, Content-Type, Last-Event-ID',
  'Access-Control-Max-Age': 600,
};

/** "*" lets any page in, but never with the visitor's cookies. */
export function corsHeaders({ headers: { origin } }: Request, allowed: string[]): Fields {
  if (allowed.length === 0) return {};
  const listed = origin !== undefined && origin !== '*' && allowed.includes(origin);
  if (!listed && !allowed.includes('*')) return { Vary: 'Origin' };
  return {
    Vary: 'Origin',
    'Access-Control-Allow-Origin': listed ? origin : '*',
    'Access-Control-Expose-Headers': 'Last-Event-ID',
    ...(listed && { 'Access-Control-Allow-Credentials': 'true' }),
  };
}

/** Whether the request comes from this site's own pages, or from a listed origin's. */
export function isFromTrustedPage({ headers }: Request, allowed: string[]): boolean {
  const page = URL.parse(headers.origin ?? headers.referer ?? '');
  return page !== null && (page.host === headers.host || allowed.includes(page.origin));
}
