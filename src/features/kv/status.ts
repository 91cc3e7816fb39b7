// Its field of GET /api/status. docs/node-api.md describes it, and later releases may only add to it.

export interface KvStatus {
  store: 'memory' | 'disk' | 'redis';
  /** For Redis. */
  connected?: boolean;
  keys?: number;
  used?: number;
  limit?: number;
  evicted?: number;
  expired?: number;
}
