import { BlockList, isIPv6 } from 'node:net';
import { memoize } from '../base/memoize.js';

/** Whether an address is in one of `networks`, each an address or a CIDR range. */
export function networkMatcher(networks: string[]): (address: string) => boolean {
  const list = new BlockList();
  const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIPv6(address) ? 'ipv6' : 'ipv4');
  for (const network of networks) {
    const [address = '', bits] = network.split('/');
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return memoize((address) => list.check(address, familyOf(address)));
}
