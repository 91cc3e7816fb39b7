// What a serving process does on Redis. Loaded only with cluster.redis_url.
export { RedisCertificates } from '../../features/https/cluster-certificates.js';
export { PhpOperations } from '../../features/kv/php-operations.js';
