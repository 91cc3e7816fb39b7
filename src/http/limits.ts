// docs/limits.md states each of these.
import { readFileSync } from 'node:fs';

export const MAX_HEADER_BYTES = 64 << 10;
export const HEADERS_TIMEOUT_MS = 45_000;
/** For a client that stops sending its body, or stops reading the response. */
export const STALL_TIMEOUT_MS = 60_000;
/** Longer than the 60 seconds that load balancers keep an idle connection, so that they are the ones to close it. */
export const KEEP_ALIVE_MS = 75_000;
export const HANDSHAKE_TIMEOUT_MS = 15_000;
/** How long a process that drains waits for another request on an idle TLS connection. */
export const TLS_GRACE_MS = 1000;
export const MAX_CONNECTIONS = 16_384;
export const MAX_PIPELINED = 1024;
/** How long the rest of a refused body is read and dropped, so that the client can read the refusal. */
export const LINGER_MS = 5000;

export const BODY_MEMORY_BYTES = 64 << 10;
export const RESPONSE_MEMORY_BYTES = 256 << 10;
export const RESPONSE_FILE_BYTES = 64 << 20;

/** A connection may need a second descriptor for a temp file, and PHP must be left some. */
export function connectionLimit(): number {
  const descriptors = Number(/Max open files\s+(\d+)/.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? 65_536);
  return Math.min(MAX_CONNECTIONS, Math.floor(descriptors * 0.4));
}
