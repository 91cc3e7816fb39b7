import type { Feature } from '../../server/feature.js';
import { keys, type ObservabilityConfig, settle } from './settings.js';

export type { Observability } from './supervisor.js';
export type { TraceFilter } from './trace-ring.js';

export const observability = {
  name: 'observability',
  keys,
  settle,
  isOn: (config) => config.observability.otlp_endpoint !== undefined,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  fixed: (_config, isOn) => ({ 'Whether requests are measured': isOn }),
} satisfies Feature<ObservabilityConfig>;
