import { rulesAddon } from '../../engine/rules-addon.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { addRules } from './public.js';
import { hasRules, type RulesConfig } from './settings.js';

export const preload = rulesAddon;

export function serve({ config, sites, log }: ServingContext<RulesConfig>): ServingPart {
  for (const [index, site] of sites.entries()) if (hasRules(config.sites[index])) addRules(site, log);
  return {};
}
