import type { TlsState } from './certificate.js';

export interface HttpsProtocol {
  /** The port is the one that is listened on. A Unix socket has none. */
  start: { state: TlsState; port: number | undefined };
  toServing: { update(state: TlsState): void };
}
