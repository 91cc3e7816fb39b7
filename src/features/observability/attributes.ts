// A trace in the terms of OpenTelemetry's semantic conventions for HTTP and database spans.
import type { Attributes } from '@opentelemetry/api';
import type { Span, Trace } from './types.js';

const OTHER = '_OTHER';
const USUAL_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';
const KNOWN_METHODS = (process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS || USUAL_METHODS).split(/\s*,\s*/);
const DEFAULT_PORTS: Record<string, number> = { http: 80, https: 443, ws: 80, wss: 443, ftp: 21 };

/** A client picks the method, and must not be able to make span names without end. */
export function nameOf({ method }: Trace): string {
  return KNOWN_METHODS.includes(method) ? method : 'HTTP';
}

export function requestAttributes(trace: Trace): Attributes {
  const { scheme, status } = trace;
  const [, path, query] = /^(?:[a-z][\w+.-]*:\/\/[^/?]*)?([^?]*)(?:\?(.*))?$/is.exec(trace.url) ?? [];
  return {
    ...methodAttributes(trace.method),
    ...serverAttributes(trace.host, scheme),
    'http.response.status_code': status || undefined,
    'url.scheme': scheme,
    'url.path': path,
    'url.query': query,
    'network.protocol.version': trace.http_version?.replace(/^2\.0$/, '2'),
    'error.type': trace.failed ? (status >= 500 ? String(status) : OTHER) : undefined,
    'ephpm.pool': trace.pool,
    'ephpm.request_id': trace.request_id,
    'ephpm.peak_memory': trace.peak_memory,
  };
}

/** A call that has failed has `error.type`. */
export function callAttributes(span: Span): Attributes {
  const own = span.kind === 'sql' ? sqlAttributes(span) : span.kind === 'http' ? httpAttributes(span) : undefined;
  return { 'ephpm.kind': span.kind, ...own };
}

function sqlAttributes({ detail, database, failed, error_code: code }: Span): Attributes {
  return {
    'db.system.name': database?.system,
    'db.namespace': database?.name,
    'db.query.text': detail,
    'db.response.status_code': code,
    'server.address': database?.host,
    'server.port': database?.port,
    'error.type': failed && (code ?? OTHER),
  };
}

function httpAttributes({ detail, method = '', status, failed, error_code: code }: Span): Attributes {
  // curl takes a URL with no scheme for HTTP.
  const [, given = 'http', authority = ''] = /^(?:([a-z][\w+.-]*):\/\/)?([^/?]*)/i.exec(detail ?? '') ?? [];
  const scheme = given.toLowerCase();
  return {
    ...methodAttributes(method),
    ...serverAttributes(authority, scheme),
    'http.response.status_code': status,
    'url.full': detail,
    'url.scheme': scheme,
    'error.type': failed && (code ? `curl_${code}` : String(status)),
  };
}

function methodAttributes(method: string): Attributes {
  if (KNOWN_METHODS.includes(method)) return { 'http.request.method': method };
  return { 'http.request.method': OTHER, 'http.request.method_original': method || undefined };
}

function serverAttributes(authority: string, scheme: string): Attributes {
  const [, ipv6, name, port] = /^(?:\[(.*)\]|([^:]*))(?::(\d{1,5}))?$/.exec(authority) ?? [];
  const address = ipv6 || name;
  return address ? { 'server.address': address, 'server.port': port ? Number(port) : DEFAULT_PORTS[scheme] } : {};
}
