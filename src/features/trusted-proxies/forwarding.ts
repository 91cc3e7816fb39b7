// What a trusted proxy says of the client.

import type { IncomingHttpHeaders } from 'node:http';
import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import parseForwarded from 'forwarded-parse';
import type { Logger } from '../../base/logging/logger.js';
import type { Handler } from '../../http/exchange.js';
import { networkMatcher } from '../../http/networks.js';
import { defaultPort, Peer, plainAddress } from '../../http/peer.js';
import { hostName } from '../../http/target.js';
import type { ProxiesConfig } from './settings.js';

type Server = ProxiesConfig['server'];
type ForwardedHeaders = NonNullable<Server['forwarded_headers']>;
type IsTrusted = (address: string) => boolean;

interface Node {
  address: string;
  port: string;
}

interface Claim {
  client?: Node | undefined;
  proto?: string | undefined;
  host?: string | undefined;
  port?: string | undefined;
}

/** Further ones, to the left, are not looked at. */
const MAX_HOPS = 32;
const USUAL_HEADERS: ForwardedHeaders = ['x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host', 'forwarded'];

/** For a request from a trusted proxy, gives `next` the client in the proxy's place, and puts its host into Host. */
export function withProxies(next: Handler, { trusted_proxies, forwarded_headers }: Server, log: Logger): Handler {
  const isTrusted = networkMatcher(trusted_proxies);
  const believesHost = forwarded_headers ? (): boolean => true : hostCheck(log);
  return (request, response, peer) => {
    if (!isTrusted(peer.remoteAddress)) return next(request, response, peer);
    const { headers } = request;
    const { client, proto, host, port } = claimIn(headers, forwarded_headers ?? USUAL_HEADERS, isTrusted);
    const claimedScheme = schemeOf(proto);
    const claimedHost = host && hostName(host) && believesHost(host, headers.host) ? host : undefined;
    if (claimedHost) headers.host = claimedHost;
    const scheme = claimedScheme ?? peer.scheme;
    const inHost = (): string => portOf(headers.host?.match(/:(\d+)$/)?.[1]) ?? String(defaultPort(scheme));
    const serverPort = portOf(port) ?? (claimedScheme || claimedHost ? inHost() : peer.serverPort);
    const { address = peer.remoteAddress, port: remotePort = peer.remotePort } = client ?? {};
    const seen = new Peer(scheme, address, remotePort, peer.serverAddress, serverPort);
    seen.proxied = client !== undefined || claimedScheme !== undefined || claimedHost !== undefined;
    seen.trusted = true;
    if (response.observer) response.observer.scheme = scheme;
    next(request, response, seen);
  };
}

/**
 * Many load balancers keep Host, and pass on a forwarded host that the client wrote. So unless the configuration vouches
 * for it, it counts only where Host is plainly the proxy's name for us: an address, or a name with no dot.
 */
function hostCheck(log: Logger): (forwarded: string, host: string | undefined) => boolean {
  let hasWarned = false;
  return (forwarded, host = '') => {
    if (forwarded === host) return true;
    const name = hostName(host);
    if (name !== undefined && (name.startsWith('[') || !name.includes('.') || isIPv4(name))) return true;
    if (!hasWarned) {
      log.warn(
        { host: name?.slice(0, 255), forwarded_host: forwarded.slice(0, 255) },
        'Ignored a forwarded host, since a client may have written it. If your proxy sets it, list its header in server.forwarded_headers.',
      );
    }
    hasWarned = true;
    return false;
  };
}

/** A proxy that sets X-Forwarded-* usually passes a client's own Forwarded on, so the two are never mixed. */
function claimIn(headers: IncomingHttpHeaders, believed: ForwardedHeaders, isTrusted: IsTrusted): Claim {
  const header = (name: (typeof believed)[number]): string | undefined =>
    believed.includes(name) ? (headers[name] as string | undefined) : undefined;
  // Only the last value is surely the proxy's own.
  const last = (text: string | undefined): string | undefined => text?.slice(text.lastIndexOf(',') + 1).trim();
  const [chain, proto, host] = [header('x-forwarded-for'), header('x-forwarded-proto'), header('x-forwarded-host')];
  const forwarded = header('forwarded');
  if (forwarded !== undefined && (chain ?? proto ?? host) === undefined) return claimInForwarded(forwarded, isTrusted);
  const { client } = walkBack(chain?.split(',') ?? [], isTrusted);
  return { client, proto: last(proto), host: last(host), port: last(header('x-forwarded-port')) };
}

function claimInForwarded(header: string, isTrusted: IsTrusted): Claim {
  const elements = elementsOf(header);
  const { client, index } = walkBack(
    elements.map((element) => element.for ?? ''),
    isTrusted,
  );
  const vouched = elements.slice(Math.max(index, 0));
  const outermost = (name: string): string | undefined => vouched.find((element) => element[name])?.[name];
  return { client, proto: outermost('proto'), host: outermost('host') };
}

/** Each by itself, so that what a client has put in front cannot spoil what the proxy has added. */
function elementsOf(header: string): Record<string, string>[] {
  return header
    .split(',')
    .slice(-MAX_HOPS)
    .map((element) => {
      try {
        // Proxies often leave out the quotes around a port or an IPv6 address.
        return parseForwarded(element.trim().replace(/=([\w.:[\]-]+)(?=;|$)/g, '="$1"'))[0] ?? {};
      } catch {
        return {};
      }
    });
}

/** From the right, to the first that is no trusted proxy: all before that one is its own word. */
function walkBack(hops: string[], isTrusted: IsTrusted): { client: Node | undefined; index: number } {
  let client: Node | undefined;
  let index = hops.length - 1;
  for (; index >= 0; index--) {
    const node = nodeOf(hops[index]?.trim() ?? '');
    client = node ?? client;
    if (!node || !isTrusted(node.address) || hops.length - index === MAX_HOPS) break;
  }
  return { client, index };
}

function nodeOf(text: string): Node | undefined {
  const [, inBrackets, bare, port] = /^(?:\[([^\]]+)\]|([\d.]+))(?::([\w.-]+))?$/.exec(text) ?? [];
  const address = inBrackets ?? bare ?? text;
  // A copy, or whatever remembers the address would keep the whole header alive.
  if (isIPv4(address)) return { address: Buffer.from(address).toString(), port: portOf(port) ?? '0' };
  if (!isIPv6(address) || address.includes('%')) return undefined;
  return { address: plainAddress(new SocketAddress({ address, family: 'ipv6' }).address), port: portOf(port) ?? '0' };
}

function portOf(text: string | undefined): string | undefined {
  return /^[1-9]\d{0,4}$/.test(text ?? '') && Number(text) <= 65_535 ? text : undefined;
}

function schemeOf(proto: string | undefined): Peer['scheme'] | undefined {
  const lower = proto?.toLowerCase();
  return lower === 'http' || lower === 'https' ? lower : undefined;
}
