// What `validate`, `doctor` and `init` learn from a project's rules.

import { siteRoot } from '../../config/derived.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import { toBytes } from '../../engine/wire.js';
import { OpenFile } from '../../http/static/open-file.js';
import { encodePath, printable } from '../../http/target.js';
import type { Check } from '../../server/feature.js';
import type { Finding } from '../../server/finding.js';
import { DryRun } from './dry-run.js';
import { RuleError } from './errors.js';
import { entriesOf } from './passwords.js';
import { warningsOf } from './public.js';
import type { RulesConfig, RulesSiteConfig } from './settings.js';
import { filesIn, htaccessFilesIn } from './survey.js';
import { rulesOfBlocks } from './toml.js';

/** An address that is kept for documentation, and so stands for a stranger. */
const STRANGER = '192.0.2.1';
const MAX_PLACES = 5;
const SCHEMA_BYTES = 256 << 10;
const SENSITIVE = [
  { what: 'Logs', pattern: /(\.log(\.\d+)?(\.gz)?|\/(php_)?error_log)$/i, blocked: '*.log' },
  { what: 'Database dumps', pattern: /\.(sql|dump)(\.(gz|bz2|xz|zst|zip))?$/i, blocked: '*.sql', holds: isDump },
  { what: "Composer's packages", pattern: /\/vendor\/composer\/installed\.json$/, blocked: 'vendor' },
];

/** Applications ship their schemas as .sql files too, and those are short and have no dump's heading. */
function isDump(path: string): boolean {
  const file = OpenFile.open(path, () => undefined);
  if (typeof file === 'number') return false;
  try {
    const start = file.read(0, SCHEMA_BYTES).toString('latin1');
    return start.length === SCHEMA_BYTES || !/^\s*(create|alter) /im.test(start) || /^-- .*dump\b/im.test(start);
  } finally {
    file.close();
  }
}

export function checksOf({ sites }: RulesConfig): Check[] {
  return [...new Set(sites.flatMap((site) => site.rules))].map((rule) => () => {
    rulesOfBlocks([rule]);
    try {
      return void (rule.password_file && entriesOf(toBytes(rule.password_file)));
    } catch (error) {
      if (!(error instanceof RuleError)) throw error;
      return `${rule.origin}: ${error.message}.`;
    }
  });
}

export async function diagnose(features: readonly FeatureConfig[], config: RulesConfig): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const site of config.sites) {
    const run = new DryRun(features, config, site);
    const paths = filesIn(run.site.rootText);
    const files = htaccessFilesIn(run.site.rootText, paths, true);
    const userFiles = files.flatMap(({ sets }) => sets.flatMap(({ settings }) => settings.userFile ?? []));
    findings.push(
      ...htaccessFindings(siteRoot(config, site), paths, site),
      ...(await exposures(run, paths, userFiles)),
    );
  }
  return findings;
}

function htaccessFindings(root: string, paths: string[], { htaccess }: RulesSiteConfig): Finding[] {
  const topic = 'htaccess';
  const files = htaccessFilesIn(root, paths, htaccess === 'all');
  if (files.length === 0) return [];
  if (htaccess === 'off')
    return [{ topic, level: 'note', message: `${files[0]?.name} is not read, since htaccess is "off".` }];
  const problems = files.flatMap(({ fault }): Finding[] =>
    fault ? [{ topic, level: 'problem', message: `${fault.origin}: ${fault.reason}. Its folder is refused.` }] : [],
  );
  const notes = files
    .flatMap((file) => warningsOf(file, htaccess === 'all'))
    .map((message): Finding => ({ topic, level: 'note', message }));
  const message = `${files.length} file${files.length > 1 ? 's' : ''}, with htaccess = "${htaccess}"`;
  return [...(problems.length > 0 ? problems : [{ topic, level: 'ok', message } as const]), ...notes];
}

async function exposures(run: DryRun, paths: string[], userFiles: string[]): Promise<Finding[]> {
  const findings: Finding[] = [];
  const holds = (file: string): boolean => userFiles.includes(file);
  const passwords = { what: 'Password files', pattern: /^/, blocked: 'users.txt', holds };
  for (const { what, pattern, blocked, holds } of [...SENSITIVE, passwords]) {
    const places: string[] = [];
    for (const path of paths.filter((one) => pattern.test(one))) {
      if (holds && !holds(run.site.root + path)) continue;
      const { answer } = await run.send({
        target: { path, uri: encodePath(path), query: '', authority: undefined },
        client: STRANGER,
      });
      if (answer.kind === 'file' && answer.path === path && places.push(printable(path)) === MAX_PLACES) break;
    }
    const fix = `Move them out of ${run.site.rootText}, or list them in server.blocked_paths, such as "${blocked}"`;
    if (places.length > 0)
      findings.push({ topic: 'files', level: 'note', message: `${what} can be downloaded by anyone.`, places, fix });
  }
  return findings;
}

/** Lines for [server] in a new ephpm.toml. */
export function settingsFor(root: string): string[] {
  const paths = filesIn(root);
  const [files, underAll] = [htaccessFilesIn(root, paths, false), htaccessFilesIn(root, paths, true)];
  // A folder that is served today must not be refused by the new setting. `doctor` goes on from there.
  if (underAll.filter(({ fault }) => fault).length > files.filter(({ fault }) => fault).length) return [];
  const isNeeded = files.some(({ name, needsAll }) => needsAll && !name.slice(root.length).includes('/vendor/'));
  return isNeeded ? ['htaccess = "all"'] : [];
}
