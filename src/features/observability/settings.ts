// What the keys of [node_api] and [observability] mean together.
import type { Config } from '../../config/load.js';
import type { Settings } from '../../config/schema.js';

export function isObserved({ node_api, observability }: Settings): boolean {
  return node_api.enabled || observability.otlp_endpoint !== undefined;
}

export function checkObserving(
  { node_api, observability }: Settings,
  origins: Config['origins'],
  faults: string[],
): void {
  if (node_api.dashboard && !node_api.enabled)
    faults.push(`${origins['node_api.dashboard']}: the dashboard needs node_api.enabled.`);
  if (observability.otlp_endpoint && !observability.traces)
    faults.push(`${origins['observability.otlp_endpoint']}: there is nothing to export without observability.traces.`);
}
