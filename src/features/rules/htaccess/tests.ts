// The tests of files and addresses that conditions and expressions share.
import { lstatSync } from 'node:fs';
import { isIPv4, isIPv6 } from 'node:net';
import { networkMatcher } from '../../../http/networks.js';
import { fsPath } from '../../../http/target.js';
import type { State } from '../state.js';

const isFile = (path: string, state: State): boolean => state.lookup(path) === 'file';

function isLink(path: string, state: State): boolean {
  return state.statsOf(path) !== null && lstatSync(fsPath(state.site.root + path)).isSymbolicLink();
}

/** By the letter after the dash. Each takes a path inside the root. */
const FILE_TESTS: Record<string, (path: string, state: State) => boolean> = {
  f: isFile,
  F: isFile,
  d: (path, state) => state.lookup(path) === 'directory',
  e: (path, state) => state.lookup(path) !== undefined,
  s: (path, state) => isFile(path, state) && (state.statsOf(path)?.size ?? 0) > 0,
  x: (path, state) => ((state.statsOf(path)?.mode ?? 0) & 0o111) !== 0,
  l: isLink,
  L: isLink,
  h: isLink,
};

/** For -f and its kin. Nothing outside the document root exists to them. */
export function fileTest(operator: string): ((filename: string, state: State) => boolean) | undefined {
  const test = /^-\w$/.test(operator) ? FILE_TESTS[operator.charAt(1)] : undefined;
  return (
    test &&
    ((filename, state) => {
      const path = state.pathOfFile(filename);
      return path !== undefined && test(path, state);
    })
  );
}

/** An address, its first bytes such as 10.1, or a network with its bits or its mask. Undefined for anything else. */
export function networkOf(text: string): string | undefined {
  const [address = '', mask, more] = text.split('/');
  const bytes = /^\d{1,3}(\.\d{1,3}){0,3}\.?$/.test(address) ? address.split('.').filter(Boolean).map(Number) : [];
  const whole = [...bytes, 0, 0, 0].slice(0, 4).join('.');
  const most = isIPv6(address) ? 128 : 32;
  if (more !== undefined || (most === 32 && (bytes.length === 0 || !isIPv4(whole)))) return undefined;
  const ofMask =
    isIPv4(mask ?? '') &&
    /^(1*)0*$/.exec(
      (mask ?? '')
        .split('.')
        .map((byte) => Number(byte).toString(2).padStart(8, '0'))
        .join(''),
    );
  const bits =
    mask === undefined
      ? 8 * bytes.length || most
      : ofMask
        ? ofMask[1]?.length
        : /^\d+$/.test(mask)
          ? Number(mask)
          : undefined;
  return bits !== undefined && bits <= most ? `${most === 32 ? whole : address}/${bits}` : undefined;
}

/** Throws unless each is one for networkOf(). */
export function addressTest(words: string[]): (address: string) => boolean {
  const networks = words.map((word) => {
    const network = networkOf(word);
    if (!network) throw new Error(`${word} is no address or network`);
    return network;
  });
  // A file may list tens of thousands of IPv4 ranges, one to a line, so those are only compared as numbers.
  const ranges = networks
    .filter((network) => !network.includes(':'))
    .map((network) => {
      const [address = '', bits] = network.split('/');
      const size = 2 ** (32 - Number(bits));
      return { size, block: Math.floor(numberOf(address) / size) };
    });
  const others =
    ranges.length < networks.length ? networkMatcher(networks.filter((one) => one.includes(':'))) : undefined;
  return (address) => {
    const number = numberOf(address);
    if (number >= 0) return ranges.some(({ size, block }) => Math.floor(number / size) === block);
    return others !== undefined && isIPv6(address) && others(address);
  };
}

let latest = { address: '', number: -1 };

/** -1 if it is no IPv4 address. */
function numberOf(address: string): number {
  if (address === latest.address) return latest.number;
  const dotted = address.replace(/^::ffff:/i, '');
  const number = isIPv4(dotted) ? dotted.split('.').reduce((sum, byte) => sum * 256 + Number(byte), 0) : -1;
  latest = { address, number };
  return number;
}
