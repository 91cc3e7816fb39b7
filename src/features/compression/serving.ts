import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { Compression } from './compression.js';
import { CompressionFilter } from './filter.js';
import type { CompressionConfig } from './settings.js';

export function serve({ config, sites, log }: ServingContext<CompressionConfig>): ServingPart {
  const filter = new CompressionFilter(new Compression(config.compression), log);
  for (const site of sites) site.addFilter(filter);
  return {};
}
