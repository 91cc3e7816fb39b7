// ephpm config, with --node.
import { type EffectiveConfig, effectiveConfig } from '../../config/effective.js';
import { loadConfig } from '../../config/load.js';
import { printConfig, sectionNames } from '../../config/print.js';
import { Schema } from '../../config/schema.js';
import type { NodeRequest } from './command-options.js';

export function showConfig(section: string | undefined, given: NodeRequest): Promise<void> {
  const { features, config: file, json } = given;
  const schema = new Schema(features);
  // In `config --node server`, the flag has taken the section for its address.
  const isSwapped = section === undefined && sectionNames(schema).includes(String(given.node));
  const [wanted, node] = isSwapped ? [String(given.node), true as const] : [section, given.node];
  return printConfig(schema, wanted, json, async () => {
    if (!node) return effectiveConfig(features, loadConfig(features, { file }));
    const client = await (await import('./connect.js')).connect({ ...given, node });
    return client.call<EffectiveConfig>('GET', '/api/config');
  });
}
