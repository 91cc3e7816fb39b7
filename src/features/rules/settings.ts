import { z } from 'zod/v3';
import type { Config, SiteConfig } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf, type ValuesOf } from '../../config/key.js';
import { kind, line, list, parsed, structured } from '../../config/kind.js';
import { mayHoldSecrets } from '../../config/secrets.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';

const mode = kinds.oneOf('access', 'all', 'off');
const methods = kind(
  'a list of methods, such as ["GET", "POST"]',
  list(
    z
      .string()
      .regex(/^[\w-]+$/)
      .toUpperCase(),
  ),
);
const wildcards = mayHoldSecrets(
  kind(
    'a table of values, with * for any text, such as { lang = "de*" }',
    structured(z.record(line.min(1), kinds.scalar)),
  ),
);
const status = (expected: string, pattern: RegExp) =>
  kind(
    expected,
    parsed((text) => (pattern.test(text) ? Number(text) : undefined)),
  );
const sitePath = line.regex(/^\/(?!\/)/);

const errorPages = kind(
  'a table of paths by status, such as { 404 = "/404.html" }',
  structured(z.record(z.string().regex(/^[45]\d\d$/), sitePath)),
);

const conditionKeys = {
  path: optional(web.pathPatterns, '[Patterns](sites.md#patterns) of the paths that it is for.'),
  regex: optional(kinds.label, 'A PCRE pattern for the decoded path. Its groups are `$1` to `$9`.'),
  method: optional(methods, 'The methods that it is for. `GET` includes `HEAD`.'),
  host: optional(web.hosts, 'The host names that it is for, with `*.example.com` for subdomains.'),
  query: optional(wildcards, 'Parameters that the query must have. `*` stands for any text.'),
  header: optional(wildcards, 'Headers that the request must have. `*` stands for any text.'),
  client: optional(web.networks, 'The addresses or CIDR ranges that it is for.'),
  exists: optional(kinds.boolean, 'Whether the path must name a file or a folder, or must not.'),
};

const conditions = kind(
  `a table with some of ${Object.keys(conditionKeys).join(', ')}, such as { client = ["10.0.0.0/8"] }`,
  structured(
    z
      .object(
        Object.fromEntries(Object.entries(conditionKeys).map(([name, { kind }]) => [name, kind.schema('').optional()])),
      )
      .strict()
      .refine((table) => Object.keys(table).length > 0),
  ).transform((table) => table as Partial<Conditions>),
);

/** The keys of each [[rule]] block. */
export const ruleKeys = {
  ...conditionKeys,
  unless: optional(
    mayHoldSecrets(conditions),
    'A table of the keys above. A request that fits them all is left alone.',
  ),
  rewrite: optional(kind('a path such as "/api/index.php"', sitePath), 'The path that answers instead.'),
  redirect: optional(kind('a path or a URL', line.regex(/^(\/|https?:\/\/)/)), 'Where the client is sent.'),
  status: optional(status('301, 302, 303, 307 or 308', /^30[12378]$/), "The redirect's. Unset, it is 302."),
  refuse: optional(
    status('a status such as 403, 404 or 410', /^[45]\d\d$/),
    'The status that the request is refused with.',
  ),
  password_file: optional(kinds.path, 'Asks for the password of a user in this file of `htpasswd`.'),
  realm: optional(kinds.label, 'What the browser is told that the password is for.'),
  headers: optional(web.headers, 'Headers for the response, in place of its own. An empty value removes one.'),
};

export const keys = {
  server: {
    htaccess: key(
      mode,
      'access',
      'How much of an [`.htaccess`](htaccess.md) is followed: what refuses a request, `all`, or with `off` nothing.',
    ),
    error_pages: key(errorPages, {}, "The site's own [pages](rules.md#error-pages) for refusals, by status."),
  },
};

export const siteKeys = {
  htaccess: optional(mode, "Unset, it is the server's."),
  error_pages: optional(errorPages, "Unset, they are the server's."),
};

export type Conditions = ValuesOf<typeof conditionKeys>;
export type RuleConfig = ValuesOf<typeof ruleKeys> & { origin: string };
export type RulesSiteConfig = SiteConfig &
  ValuesOf<typeof keys.server> & {
    /** Its own, and then those for all sites. */
    rules: RuleConfig[];
    /** server.try_files has not been set. */
    hasUsualRouting: boolean;
  };
export type RulesConfig = Config<RulesSiteConfig> & SettingsOf<typeof keys> & { rules: RuleConfig[] };

export function settle(config: RulesConfig, { blocks, faults }: Settling): void {
  const rulesOf = (site?: SiteConfig): RuleConfig[] =>
    blocks<ValuesOf<typeof ruleKeys>>('rule', site).flatMap(({ block, values, isValid }) => {
      const fault = isValid && faultOf(values);
      if (fault) faults.push(`${block.origin()}: ${fault}.`);
      return isValid && !fault ? { ...values, origin: block.origin() } : [];
    });
  config.rules = rulesOf();
  for (const site of config.sites) {
    site.rules = [...rulesOf(site), ...config.rules];
    site.hasUsualRouting =
      site.try_files === config.server.try_files && config.origins['server.try_files'] === 'default';
  }
}

function faultOf(rule: ValuesOf<typeof ruleKeys>): string | undefined {
  const actions = (['rewrite', 'redirect', 'refuse', 'password_file'] as const).filter(
    (name) => rule[name] !== undefined,
  );
  if (actions.length > 1) return `a rule does one thing, and this has ${actions.join(' and ')}. Write two rules`;
  if (actions.length === 0 && !rule.headers) return 'a rule needs rewrite, redirect, refuse, password_file or headers';
  if (rule.status !== undefined && rule.redirect === undefined) return 'status goes with redirect';
  if (rule.realm !== undefined && rule.password_file === undefined) return 'realm goes with password_file';
  if (rule.regex === undefined && /\$\d/.test(rule.rewrite ?? rule.redirect ?? ''))
    return '$1 and its kin need a regex';
  return undefined;
}

export function hasRules(site: RulesSiteConfig | undefined): boolean {
  return (
    site !== undefined &&
    (site.htaccess !== 'off' || site.rules?.length > 0 || Object.keys(site.error_pages).length > 0)
  );
}
