import type { Feature } from '../../server/feature.js';
import { type AccessLogConfig, keys } from './settings.js';

export const accessLog = {
  name: 'access-log',
  keys,
  isOn: ({ logging }) => logging.access || logging.request_id === true,
  serving: () => import('./serving.js'),
  flags: [{ command: 'php-server', flag: '-a, --access-log', key: 'logging.access', description: 'log every request' }],
} satisfies Feature<AccessLogConfig>;
