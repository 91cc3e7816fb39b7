import { rmSync } from 'node:fs';
import { CATALOG, DEVELOPMENT, known, SUITES } from '../../../php-build/catalog.js';
import { PECL, parseWanted } from '../../../php-build/extension-source.js';
import { ConfigError, errorMessage, UserError } from '../../base/errors.js';
import { type InspectOptions, printJson, printTable } from '../../base/terminal.js';
import { nearest } from '../../config/assignment.js';
import { phpSettings } from '../../config/derived.js';
import { loadConfig } from '../../config/load.js';
import { argumentsFile, extensionsFolder, filesIn } from '../../engine/added-extensions.js';
import { evaluate } from '../../engine/run-php.js';
import type { PhpSettings } from '../../engine/settings.js';
import { features } from '../../features/index.js';
import { buildExtensions } from './build.js';
import { inspectionSettings, type Listed, listExtensions, normalName } from './listing.js';

export interface ExtBuildOptions {
  config?: string;
  suite?: keyof typeof SUITES;
  add?: string[];
  dev?: boolean;
  mirror?: string;
}

function project({ config }: InspectOptions): { dir: string; settings: PhpSettings; listed(): Listed[] } {
  const loaded = loadConfig(features, { file: config });
  const { projectDir: dir, php } = loaded;
  const settings = {
    ...inspectionSettings(dir, php.ini_file),
    modules: phpSettings(features, loaded, []).modules ?? [],
  };
  settings.iniOverrides.push(...php.ini_overrides);
  return { dir, settings, listed: () => listExtensions(dir, settings) };
}

export function list(options: InspectOptions): void {
  const listed = project(options).listed();
  if (options.json) printJson(listed);
  else printTable(listed.map(({ name, version, state, summary }) => [name, version, state, summary]));
}

export function search(text: string, options: InspectOptions): void {
  const listed = project(options).listed();
  const found = [...new Set([...Object.keys(CATALOG), ...listed.map(({ name }) => name)])]
    .sort()
    .map((name) => ({
      name,
      state: listed.find((one) => one.name === name)?.state ?? 'available',
      summary: known(name)?.summary ?? '',
    }))
    .filter(({ name, summary }) => `${name} ${summary}`.toLowerCase().includes(text.toLowerCase()));
  if (options.json) printJson(found);
  else if (found.length > 0) printTable(found.map(Object.values));
  else
    throw new UserError(
      `ephpm knows no extension like "${text}". It can still build any of ${PECL}: ephpm ext build --add NAME`,
    );
}

export function info(text: string, options: InspectOptions): void {
  const name = normalName(text);
  const { settings, listed } = project(options);
  const all = listed();
  const [own, entry] = [all.find((one) => one.name === name), known(name)];
  if (!own && !entry) {
    const guess = nearest(name, [...Object.keys(CATALOG), ...all.map((one) => one.name)]);
    throw new UserError(
      `${name} is not loaded, and ephpm does not know it. ${guess ? `Did you mean ${guess}?` : 'Try: ephpm ext search TEXT'}`,
    );
  }
  const isLoaded = own !== undefined && own.state !== 'refused';
  const details = {
    ...(own ?? { name, state: 'available', summary: entry?.summary }),
    suites: Object.entries(SUITES).flatMap(([suite, names]) => (names.includes(name) ? [suite] : [])),
    ...(isLoaded
      ? contentsOf(name, settings)
      : { packages: entry?.packages ?? [], build: `ephpm ext build --add ${name}` }),
  };
  if (options.json) printJson(details);
  else
    printTable(
      Object.entries(details)
        .map(([field, value]) => [field, [value].flat().join(', ')])
        .filter(([, value]) => value),
    );
}

function contentsOf(name: string, settings: PhpSettings): object {
  const env = { _EPHPM_EXTENSION: name === 'opcache' ? 'Zend OPcache' : name };
  const fields =
    "['functions' => count($e->getFunctions()), 'classes' => $e->getClassNames(), 'ini' => array_keys($e->getINIEntries())]";
  return evaluate({ ...settings, env }, `(fn ($e) => ${fields})(new ReflectionExtension(getenv('_EPHPM_EXTENSION')))`);
}

export function remove(text: string, options: InspectOptions): void {
  const { dir } = project(options);
  const found = filesIn(dir).find(({ name }) => normalName(name) === normalName(text));
  if (!found) throw new UserError(`${text} is not in ${extensionsFolder(dir)}. Only added extensions can be removed.`);
  rmSync(found.path);
  rmSync(argumentsFile(found.path), { force: true });
  console.log(`Removed ${found.path}`);
}

export async function build(configureArgs: string[], options: ExtBuildOptions): Promise<void> {
  const { suite, add = [], dev, mirror = PECL } = options;
  const stray = configureArgs.find((arg) => !/^--|^\w+=/.test(arg));
  if (stray)
    throw new ConfigError(`"${stray}" is no flag for configure. To build it, run: ephpm ext build --add ${stray}`);
  if (!suite && !dev && add.length === 0)
    throw new ConfigError('Say what to build: --add NAME, --suite NAME or --dev.');
  let wanted: ReturnType<typeof parseWanted>[];
  try {
    wanted = add.flatMap((text) => (text.includes('/') ? [text] : text.split(','))).map(parseWanted);
  } catch (error) {
    throw new ConfigError(`--add: ${errorMessage(error)}`);
  }
  const ensured = [...(suite ? SUITES[suite] : []), ...(dev ? DEVELOPMENT : [])];
  await buildExtensions(wanted, ensured, { projectDir: project(options).dir, pecl: mirror, configureArgs });
}
