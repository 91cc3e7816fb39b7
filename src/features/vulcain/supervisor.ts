import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import type { Operation } from './link-map.js';
import type { VulcainConfig } from './settings.js';

/** It reads the OpenAPI file once for all serving processes. */
export async function supervise({
  config,
}: SupervisorContext<VulcainConfig>): Promise<SupervisorPart<{ start: Operation[] }>> {
  const file = config.vulcain.openapi_file;
  const operations = file ? (await import('./openapi.js')).readOperations(file) : [];
  return { forServing: () => operations };
}
