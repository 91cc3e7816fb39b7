import { lookup } from 'node:dns/promises';
import { chmodSync, closeSync, lstatSync, rmSync } from 'node:fs';
import { connect, isIPv6 } from 'node:net';
import { errorCode, errorMessage, UserError } from '../base/errors.js';
import { system } from '../base/system.js';
import type { ListenAddress } from '../config/values.js';

export interface ListenerSpec {
  address: ListenAddress;
  /** Starts its URL. */
  scheme: string;
  /** The key or the flag that chooses the address. */
  setting: string;
  /** Where it was asked for. */
  origin?: string | undefined;
  /** The serving processes accept on it. */
  servesSites?: true;
  /** If the address cannot be had, a free port on loopback will do. */
  mayMove?: boolean;
}

/** A listening socket that this process holds and never accepts on. */
export class Listener {
  private ownsFd = true;
  private isClosed = false;

  /** A Unix socket has no port. */
  constructor(
    readonly fd: number,
    readonly url: string,
    readonly port?: number,
  ) {}

  /** For a server of Node's, which closes the descriptor itself. */
  giveAway(): number {
    this.ownsFd = false;
    return this.fd;
  }

  /** A second call does nothing. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    if (this.port === undefined) rmSync(this.url.slice('unix:'.length), { force: true });
    if (this.ownsFd) closeSync(this.fd);
  }
}

export class ListenError extends UserError {
  constructor(
    message: string,
    readonly origin: string | undefined,
  ) {
    super(message);
  }
}

export async function openListener(spec: ListenerSpec): Promise<Listener> {
  const { address, scheme, setting } = spec;
  // Its own failure to load is not the address's.
  system();
  try {
    return 'path' in address ? await openUnix(address.path) : await openTcp(address.host, address.port, scheme);
  } catch (error) {
    if (spec.mayMove) return openListener({ ...spec, address: { host: '127.0.0.1', port: 0 }, mayMove: false });
    const name = 'path' in address ? `unix:${address.path}` : hostAndPort(address.host, address.port);
    throw new ListenError(`Cannot listen on ${name}: ${explain(error, 'path' in address, setting)}`, spec.origin);
  }
}

function explain(error: unknown, unix: boolean, setting: string): string {
  switch (errorCode(error)) {
    case 'EADDRINUSE':
      return `the ${unix ? 'path' : 'port'} is in use. Pick another with ${setting}.`;
    case 'EACCES':
      return unix
        ? 'permission denied.'
        : `ports below 1024 need root or CAP_NET_BIND_SERVICE. Pick another with ${setting}.`;
    case 'EADDRNOTAVAIL':
      return 'this machine has no such address. Use :PORT for all of its addresses.';
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return 'the host name is unknown.';
    case 'ENOENT':
      return 'its folder does not exist.';
    case 'ENAMETOOLONG':
      return "a socket's path may have up to 107 bytes.";
    default:
      return `${errorMessage(error)}.`;
  }
}

function hostAndPort(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

async function openTcp(host: string, wantedPort: number, scheme: string): Promise<Listener> {
  const { fd, port } =
    host === '' ? listenEverywhere(wantedPort) : system().listenTcp(await addressOf(host), wantedPort);
  return new Listener(fd, `${scheme}://${hostAndPort(host || '0.0.0.0', port)}`, port);
}

/** IPv4 first: every client that is given "localhost" tries 127.0.0.1. */
async function addressOf(host: string): Promise<string> {
  const found = await lookup(host, { all: true });
  return (found.find(({ family }) => family === 4) ?? found[0])?.address ?? host;
}

function listenEverywhere(port: number): { fd: number; port: number } {
  try {
    return system().listenTcp('::', port);
  } catch (error) {
    if (errorCode(error) !== 'EAFNOSUPPORT' && errorCode(error) !== 'EADDRNOTAVAIL') throw error;
    return system().listenTcp('0.0.0.0', port);
  }
}

async function openUnix(path: string): Promise<Listener> {
  if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() && (await isAbandoned(path))) rmSync(path);
  const fd = system().listenUnix(path);
  // As open as a loopback port, so that a proxy under another user can connect. Its folder can restrict it.
  chmodSync(path, 0o666);
  return new Listener(fd, `unix:${path}`);
}

function isAbandoned(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path, () => {
      probe.destroy();
      resolve(false);
    });
    probe.on('error', (error) => resolve(errorCode(error) === 'ECONNREFUSED'));
  });
}
