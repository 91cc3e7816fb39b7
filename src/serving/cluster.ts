// What a serving process does on Redis. Loaded only with cluster.redis_url.
export { RedisCertificates } from '../cluster/certificates.js';
export { PhpOperations } from '../cluster/php-operations.js';
