import { lookup } from 'node:dns/promises';
import { chmodSync, closeSync, lstatSync, rmSync } from 'node:fs';
import { connect, isIPv6 } from 'node:net';
import { errorCode, errorMessage, UserError } from '../../base/errors.js';
import { system } from '../../base/system.js';
import type { Config } from '../../config/load.js';
import type { KeyName, Settings } from '../../config/schema.js';
import type { ListenAddress } from '../../config/values.js';
import { proxyOf } from '../../features/database/target.js';
import { redirectAddress, usesTls } from '../../features/https/settings.js';

/** A listening socket that this process holds and never accepts on. */
export interface Listener {
  fd: number;
  url: string;
  port?: number;
  close(): void;
  /** For a Unix socket whose descriptor another has closed. */
  unlink?(): void;
}

export class ListenError extends UserError {
  constructor(
    message: string,
    /** What chooses the address. */
    readonly setting: string,
  ) {
    super(message);
  }
}

/** The sockets of a configuration: that of server.listen, and then that of tls.http_redirect if it has one. */
export async function openListeners(settings: Settings): Promise<[Listener, ...Listener[]]> {
  const main = await openListener(settings.server.listen, usesTls(settings.tls) ? 'https' : 'http', '--listen');
  const plain = redirectAddress(settings);
  try {
    return plain ? [main, await openListener(plain, 'http', 'tls.http_redirect')] : [main];
  } catch (error) {
    main.close();
    throw error;
  }
}

export type PrivateListeners = Partial<Record<'kv' | 'database' | 'api', Listener>>;

/** Open them after the others, which may have been given one of their default ports. */
export async function openPrivateListeners(config: Config): Promise<PrivateListeners> {
  const { kv, node_api: api, origins } = config;
  const proxy = proxyOf(config);
  const open = (address: ListenAddress, scheme: string, key: KeyName): Promise<Listener> =>
    openListener(address, scheme, key).catch((error) => {
      if ((origins[key] ?? 'default') !== 'default') throw error;
      return openListener({ host: '127.0.0.1', port: 0 }, scheme, key);
    });
  const opened: PrivateListeners = {};
  try {
    if (kv.listen) opened.kv = await openListener(kv.listen, 'redis', 'kv.listen');
    if (proxy) opened.database = await open(proxy.options.listen, proxy.kind, `db.${proxy.kind}.listen`);
    if (api.enabled) opened.api = await open(api.listen, 'http', 'node_api.listen');
    return opened;
  } catch (error) {
    for (const one of Object.values(opened)) one.close();
    throw error;
  }
}

export async function openListener(address: ListenAddress, scheme: string, setting: string): Promise<Listener> {
  // Its own failure to load is not the address's.
  system();
  try {
    return 'path' in address ? await openUnix(address.path) : await openTcp(address.host, address.port, scheme);
  } catch (error) {
    const name = 'path' in address ? `unix:${address.path}` : hostAndPort(address.host, address.port);
    throw new ListenError(`Cannot listen on ${name}: ${explain(error, 'path' in address, setting)}`, setting);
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
  return { fd, port, url: `${scheme}://${hostAndPort(host || '0.0.0.0', port)}`, close: () => closeSync(fd) };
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
  const unlink = (): void => rmSync(path, { force: true });
  const close = (): void => {
    unlink();
    closeSync(fd);
  };
  return { fd, url: `unix:${path}`, close, unlink };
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
