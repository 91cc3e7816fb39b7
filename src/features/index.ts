import type { Feature } from '../server/feature.js';
import { accessLog } from './access-log/index.js';
import { admin } from './admin/index.js';
import { cluster } from './cluster/index.js';
import { compression } from './compression/index.js';
import { database } from './database/index.js';
import { downloads } from './downloads/index.js';
import { extensions } from './extensions/index.js';
import { hotReload } from './hot-reload/index.js';
import { https } from './https/index.js';
import { kv } from './kv/index.js';
import { mercure } from './mercure/index.js';
import { observability } from './observability/index.js';
import { rateLimit } from './rate-limit/index.js';
import { rules } from './rules/index.js';
import { trustedProxies } from './trusted-proxies/index.js';
import { vulcain } from './vulcain/index.js';
import { websocket } from './websocket/index.js';

/** A feature comes after those that it uses. They start in this order, and stop in the reverse. */
export const features: readonly Feature[] = [
  compression,
  trustedProxies,
  accessLog,
  rateLimit,
  rules,
  downloads,
  cluster,
  kv,
  observability,
  admin,
  database,
  https,
  websocket,
  mercure,
  hotReload,
  vulcain,
  extensions,
];
