import type { Socket } from 'node:net';
import { hostName } from './target.js';

/** The two ends of a request, as the application should see them. */
export class Peer {
  /** The connection is from a trusted proxy. */
  trusted = false;
  /** That proxy has spoken for a client. */
  proxied = false;
  private lastHost: { header: string; name: string | undefined } | undefined;

  constructor(
    readonly scheme: 'http' | 'https',
    readonly remoteAddress: string,
    readonly remotePort: string,
    readonly serverAddress: string,
    readonly serverPort: string,
  ) {}

  static of(socket: Socket, scheme: Peer['scheme']): Peer {
    // A Unix socket's peer is on this machine, and applications expect an IP address. A TCP connection that has been
    // reset has no peer either. Its request may still run, and must not pass for a local one.
    const unknown = socket.localAddress === undefined && !socket.destroyed ? '127.0.0.1' : '0.0.0.0';
    const { remoteAddress = unknown, remotePort = 0, localAddress = '127.0.0.1' } = socket;
    const port = socket.localPort ?? defaultPort(scheme);
    return new Peer(scheme, plainAddress(remoteAddress), String(remotePort), plainAddress(localAddress), String(port));
  }

  /** Undefined if the Host header is invalid. */
  serverName(header: string | undefined): string | undefined {
    if (header === undefined) return this.serverAddress;
    if (this.lastHost?.header !== header) this.lastHost = { header, name: hostName(header) };
    return this.lastHost.name;
  }
}

export function defaultPort(scheme: Peer['scheme']): number {
  return scheme === 'https' ? 443 : 80;
}

export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}
