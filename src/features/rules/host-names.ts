// A client's name, for `Require host` and `Deny from example.com`.
import { isIPv6, SocketAddress } from 'node:net';
import { Pending, RuleError } from './errors.js';
import { DNS_TIMEOUT_MS, HOST_NAME_LIFE_MS, MAX_CACHED, MAX_WAITING_LOOKUPS } from './limits.js';
import type { State } from './state.js';

const known = new Map<string, { name: string; until: number }>();
let waiting = 0;

/** Whether the client's name is one of `domains`, or lies under one. Throws Pending while it is being looked up. */
export function isInDomains(state: State, domains: string[]): boolean {
  const name = nameOf(
    state,
    domains.every((domain) => domain === 'localhost'),
  );
  return domains.some((domain) => name === domain || name.endsWith(domain.startsWith('.') ? domain : `.${domain}`));
}

/** Empty if it has none. */
function nameOf(state: State, onlyLocalhost: boolean): string {
  const address = state.client;
  if (address === '127.0.0.1' || address === '::1') return 'localhost';
  if (onlyLocalhost || address.startsWith('127.')) return '';
  const cached = known.get(address);
  const name =
    (state.awaited.get(address) as string | undefined) ??
    (cached && cached.until > Date.now() ? cached.name : undefined);
  if (name !== undefined) return name;
  if (waiting >= MAX_WAITING_LOOKUPS) throw new RuleError("too many clients' names are being looked up", 503);
  const remember = (found: string): void => {
    waiting--;
    if (known.size >= MAX_CACHED) known.clear();
    known.set(address, { name: found, until: Date.now() + HOST_NAME_LIFE_MS });
    state.awaited.set(address, found);
  };
  throw new Pending(() => {
    waiting++;
    return confirmedName(address).then(remember, () => remember(''));
  });
}

/** Whoever has an address can give it any name, so the name must lead back to it. */
async function confirmedName(address: string): Promise<string> {
  const resolver = new (process.getBuiltinModule('node:dns/promises').Resolver)({ timeout: DNS_TIMEOUT_MS, tries: 1 });
  const [name = ''] = await resolver.reverse(address);
  const family = isIPv6(address) ? 'ipv6' : 'ipv4';
  const addresses = await (family === 'ipv6' ? resolver.resolve6(name) : resolver.resolve4(name));
  const isSame = (one: string): boolean => new SocketAddress({ address: one, family }).address === address;
  return addresses.some(isSame) && !/(^|\.)localhost$/i.test(name) ? name.toLowerCase() : '';
}
