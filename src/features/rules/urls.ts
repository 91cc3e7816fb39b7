import type { State } from './state.js';

const hex = (byte: string): string => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;

export const ABSOLUTE_URL = /^[a-z][a-z\d+.-]*:\/\/|^(mailto|news):/i;

/** As Apache escapes a path. */
export function escapePath(bytes: string): string {
  return bytes.replace(/[^\w$\-.+!*'(),:;@&=/~]/g, hex);
}

/** All but letters, digits and _, or only the characters for which `isMeant` holds. */
export function escapeComponent(bytes: string, space: '+' | '%20', isMeant = (_byte: string): boolean => true): string {
  return bytes.replace(/\W/g, (byte) => (!isMeant(byte) ? byte : byte === ' ' ? space : hex(byte)));
}

/** Only what no Location may hold. */
export function escapeUnsafe(bytes: string): string {
  return bytes.replace(/[^!-~]/g, hex);
}

export function unescaped(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, digits: string) => String.fromCharCode(Number.parseInt(digits, 16)));
}

/** A path becomes a URL of the host that was asked. */
export function qualified(location: string, state: State): string {
  if (ABSOLUTE_URL.test(location)) return location;
  const host =
    state.header('host') ?? state.read(({ serverName, peer }) => `${serverName}:${peer.serverPort}`, 'server');
  const usualPort = state.scheme === 'https' ? /\.?(:443)?$/ : /\.?(:80)?$/;
  return `${state.scheme}://${host.toLowerCase().replace(usualPort, '')}${location.startsWith('/') ? '' : '/'}${location}`;
}
