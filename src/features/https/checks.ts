import type { Check } from '../../server/feature.js';
import { expiryFault, readGivenPair } from './given.js';
import type { HttpsConfig } from './settings.js';
import { Storage } from './storage.js';

export function checksOf(config: HttpsConfig): Check[] {
  const { tls } = config;
  return [
    ...tls.cert.map((_, index) => () => expiryFault(readGivenPair(config, index))),
    () => (tls.auto ? new Storage(tls).fault() : undefined),
  ];
}
