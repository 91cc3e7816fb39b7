import { UserError } from '../../base/errors.js';
import { type InspectOptions, printable, printJson } from '../../base/terminal.js';
import type { Config } from '../../config/config.js';
import { applicationDir, DOCROOT_ARGUMENT, phpSettings } from '../../config/derived.js';
import { enabledOf } from '../../config/feature-config.js';
import { staleExtensionWarnings } from '../../engine/added-extensions.js';
import { features } from '../../features/index.js';
import type { Finding, TrySqlite } from '../../server/finding.js';
import { checkAddress } from '../address-check.js';
import { inspectionSettings } from '../ext/listing.js';
import { problemsOf } from '../problems.js';
import { checkDatabase, tryConnection } from './database.js';
import { checkEngine } from './engine.js';
import { checkExtensions } from './extensions.js';
import { checkPhpVersion } from './php-version.js';

export interface DoctorOptions extends InspectOptions {
  scan: boolean;
  scanOnly?: boolean;
}

type Check = [Finding['topic'], () => Finding[] | Promise<Finding[]>];

const MARKS = { ok: 'ok', note: 'note', problem: 'PROBLEM' };
const INDENT = ' '.repeat(21);

export async function doctor(docroot: string | undefined, options: DoctorOptions): Promise<void> {
  const flags = [{ key: 'server.document_root', flag: DOCROOT_ARGUMENT, value: docroot } as const];
  const { config, problems } = await problemsOf({ file: options.config, flags });
  const settings = phpSettings(features, config, inspectionSettings(config.projectDir, undefined).iniOverrides);
  const checks: Check[] = options.scanOnly
    ? []
    : [
        ['engine', () => checkEngine(settings)],
        ['port', () => checkPort(config)],
      ];
  const owner = enabledOf(features, config).find((feature) => feature.checkDatabase);
  const trySqlite: TrySqlite = (name, source) =>
    tryConnection({ source, driver: 'sqlite', name }, config.projectDir, settings);
  if (!options.scanOnly && owner) checks.push(['database', () => owner.checkDatabase?.(config, trySqlite) ?? []]);
  // A configuration with faults may lack the rules that would protect a file.
  for (const feature of options.scanOnly || problems.length > 0 ? [] : features)
    checks.push(['config', () => feature.diagnose?.(config, features) ?? []]);
  const applications = new Map(config.sites.map((site) => [applicationDir(config, site), site]));
  for (const [dir, { env }] of applications) {
    const named = (finding: Finding): Finding =>
      applications.size > 1 ? { ...finding, message: `${dir}: ${finding.message}` } : finding;
    if (!options.scanOnly && !owner)
      checks.push(['database', () => [named(checkDatabase({ ...config.php.env, ...env }, dir, settings))]]);
    checks.push(['extensions', () => checkExtensions(dir, settings, options.scan).map(named)]);
    if (!options.scanOnly) checks.push(['php', () => checkPhpVersion(dir).map(named)]);
  }

  const findings = problems.map((message): Finding => ({ topic: 'config', level: 'problem', message }));
  if (problems.length === 0 && !options.scanOnly)
    findings.push({ topic: 'config', level: 'ok', message: config.file ?? 'The defaults, with no ephpm.toml' });
  for (const message of staleExtensionWarnings(config.projectDir))
    findings.push({ topic: 'extensions', level: 'problem', message });
  for (const [topic, check] of checks) {
    try {
      findings.push(...(await check()));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      // Two checks may read the same broken file.
      if (!findings.some(({ message }) => message === error.message))
        findings.push({ topic, level: 'problem', message: error.message });
    }
  }

  const count = findings.filter(({ level }) => level === 'problem').length;
  process.exitCode = count === 0 ? 0 : 1;
  if (options.json) printJson({ healthy: count === 0, findings });
  else
    console.log(printable(`${findings.map(linesOf).join('\n')}\n\n${count || 'No'} problem${count === 1 ? '' : 's'}.`));
}

async function checkPort(config: Config): Promise<Finding[]> {
  if (config.unsettled.includes('server.listen')) return [];
  const result = await checkAddress(config);
  if ('fault' in result)
    return [
      {
        topic: 'port',
        level: 'problem',
        message: result.fault,
        fix: 'ephpm serve --listen 127.0.0.1:0, which picks a free port',
      },
    ];
  return [
    {
      topic: 'port',
      level: 'ok',
      message: `${result.url} is ${result.ownPid ? `in use by this project's server, pid ${result.ownPid}` : 'free'}`,
    },
  ];
}

function linesOf({ topic, level, message, places = [], fix }: Finding): string {
  const lines = [...message.split('\n'), ...places.map((place) => `  ${place}`), ...(fix ? [`Fix: ${fix}`] : [])];
  return `${MARKS[level].padEnd(9)}${topic.padEnd(12)}${lines.join(`\n${INDENT}`)}`;
}
