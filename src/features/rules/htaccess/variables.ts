// %{NAME}, in mod_rewrite and in expressions.
import { version } from '../../../base/version.js';
import type { Template } from '../model.js';
import type { State } from '../state.js';

const header =
  (name: string): Template =>
  (state) =>
    state.header(name) ?? '';
const two = (number: number): string => String(number).padStart(2, '0');
const time =
  (part: (now: Date) => string | number): Template =>
  (state) => {
    state.isVolatile = true;
    return two(part(new Date()) as number);
  };
const protocol: Template = (state) => state.read(({ response }) => `HTTP/${response.req.httpVersion}`, 'protocol');

const VARIABLES: Record<string, Template> = {
  ...Object.fromEntries(
    ['accept', 'cookie', 'forwarded', 'host', 'proxy-connection', 'referer', 'user-agent'].map((name) => [
      `HTTP_${name.toUpperCase().replace('-', '_')}`,
      header(name),
    ]),
  ),
  REQUEST_URI: (state) => state.path,
  DOCUMENT_URI: (state) => state.path,
  REQUEST_FILENAME: (state) => state.filename,
  SCRIPT_FILENAME: (state) => state.filename,
  PATH_INFO: (state) => state.pathInfo,
  QUERY_STRING: (state) => state.query,
  REQUEST_METHOD: (state) => state.method,
  REQUEST_SCHEME: (state) => state.scheme,
  THE_REQUEST: (state) =>
    `${state.read(({ response: { req } }) => `${req.method} ${req.url}`, 'line')} ${protocol(state)}`,
  HTTPS: (state) => (state.scheme === 'https' ? 'on' : 'off'),
  HTTP2: (state) => (protocol(state) === 'HTTP/2.0' ? 'on' : 'off'),
  IPV6: (state) => (state.client.includes(':') ? 'on' : 'off'),
  IS_SUBREQ: (state) => String(state.isSubrequest),
  DOCUMENT_ROOT: (state) => state.site.root,
  CONTEXT_DOCUMENT_ROOT: (state) => state.site.root,
  CONTEXT_PREFIX: () => '',
  REMOTE_ADDR: (state) => state.client,
  CONN_REMOTE_ADDR: (state) => state.client,
  // As with Apache's default of HostnameLookups Off.
  REMOTE_HOST: (state) => state.client,
  REMOTE_PORT: (state) => state.read(({ peer }) => peer.remotePort, 'remote port'),
  REMOTE_USER: (state) => state.user ?? '',
  REMOTE_IDENT: () => '',
  AUTH_TYPE: (state) => (state.user === undefined ? '' : 'Basic'),
  SERVER_NAME: (state) => state.read(({ serverName }) => serverName, 'server name'),
  SERVER_ADDR: (state) => state.read(({ peer }) => peer.serverAddress, 'server address'),
  SERVER_PORT: (state) => /:(\d+)$/.exec(state.header('host') ?? '')?.[1] ?? (state.scheme === 'https' ? '443' : '80'),
  SERVER_PROTOCOL: protocol,
  SERVER_SOFTWARE: () => `ephpm/${version}`,
  CONTENT_TYPE: (state) => state.head?.get('content-type') ?? '',
  REQUEST_STATUS: (state) => String(state.head?.status ?? 200),
  TIME_YEAR: time((now) => now.getFullYear()),
  TIME_MON: time((now) => now.getMonth() + 1),
  TIME_DAY: time((now) => now.getDate()),
  TIME_HOUR: time((now) => now.getHours()),
  TIME_MIN: time((now) => now.getMinutes()),
  TIME_SEC: time((now) => now.getSeconds()),
  TIME_WDAY: (state) => time((now) => now.getDay())(state).slice(1),
  TIME: time((now) =>
    [now.getFullYear(), now.getMonth() + 1, now.getDate(), now.getHours(), now.getMinutes(), now.getSeconds()]
      .map(two)
      .join(''),
  ),
};

/** Undefined if there is none of that name. */
export function variableNamed(name: string): Template | undefined {
  return Object.hasOwn(VARIABLES, name.toUpperCase()) ? VARIABLES[name.toUpperCase()] : undefined;
}

/** The server's own environment is left out: it has secrets, and whoever can upload an .htaccess could send them. */
export function environmentVariable(state: State, name: string): string {
  return state.variable(name) ?? '';
}
