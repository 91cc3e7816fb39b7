import type { Feature } from '../../server/feature.js';
import { hasRules, keys, type RulesConfig, ruleKeys, settle, siteKeys } from './settings.js';

export const rules = {
  name: 'rules',
  keys,
  siteKeys,
  blocks: { rule: { keys: ruleKeys, isForSitesToo: true, declared: (config) => config.rules } },
  settle,
  isOn: (config) => config.sites.some(hasRules),
  serving: () => import('./serving.js'),
  commands: () => import('./commands.js'),
  checks: async (config) => (await import('./checks.js')).checksOf(config),
  diagnose: async (config, features) => (await import('./checks.js')).diagnose(features, config),
  initialSettings: async (root) => (await import('./checks.js')).settingsFor(root),
  privateFiles: ({ sites }) => ({
    paths: sites.flatMap((site) => site.rules.flatMap((rule) => rule.password_file ?? [])),
  }),
} satisfies Feature<RulesConfig>;
