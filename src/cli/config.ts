import type { InspectOptions } from '../base/terminal.js';
import { effectiveConfig } from '../config/effective.js';
import { loadConfig } from '../config/load.js';
import { printConfig } from '../config/print.js';
import { Schema } from '../config/schema.js';
import { features } from '../features/index.js';

export function showConfig(section: string | undefined, { config, json }: InspectOptions): Promise<void> {
  return printConfig(new Schema(features), section, json, () =>
    effectiveConfig(features, loadConfig(features, { file: config })),
  );
}
