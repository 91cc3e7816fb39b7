// What other features use on Redis. It loads the client, so they import it only in a cluster.
export { type Argument, type Client, RedisConnection, Refused } from './connection.js';
export { Lease } from './lease.js';
export type { ClusterNode, Service } from './node.js';
