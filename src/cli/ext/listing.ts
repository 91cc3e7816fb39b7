import { known } from '../../../php-build/catalog.js';
import { installedIn } from '../../engine/added-extensions.js';
import { evaluate } from '../../engine/run-php.js';
import { DEFAULT_BODY_LIMIT, type PhpSettings } from '../../engine/settings.js';

export interface Listed {
  name: string;
  version: string;
  state: 'built in' | 'CLI only' | 'added' | 'php.ini' | 'TypeScript' | 'refused';
  summary: string;
  path?: string;
}

/** As in native/common/bundled.h: the server leaves these out. */
export const CLI_ONLY = ['pcntl', 'readline'];

export const BARE: PhpSettings = {
  iniFile: '/dev/null',
  iniOverrides: [],
  bodyLimit: DEFAULT_BODY_LIMIT,
  env: { PHP_INI_SCAN_DIR: '' },
};

/** As Composer and the catalog spell it. */
export function normalName(name: string): string {
  return name
    .toLowerCase()
    .replace(/^ext-/, '')
    .replace(/^zend[ -]opcache$/, 'opcache');
}

/** Versions by name. */
export function loadedWith(settings: PhpSettings): Map<string, string> {
  const pairs = evaluate<[string, string | false][]>(
    settings,
    'array_map(fn ($e) => [$e, phpversion($e)], get_loaded_extensions())',
  );
  return new Map(pairs.map(([name, version]) => [normalName(name), version || '']));
}

/** Like the project's own, but without the extensions that would be refused. */
export function inspectionSettings(projectDir: string, iniFile: string | undefined): PhpSettings {
  const usable = installedIn(projectDir).filter(({ fault }) => !fault);
  return { ...BARE, iniFile, env: {}, iniOverrides: usable.map(({ setting, path }) => [setting, path]) };
}

export function listExtensions(projectDir: string, settings: PhpSettings): Listed[] {
  const builtIn = loadedWith(BARE);
  const loaded = loadedWith(settings);
  const compiled = settings.modules?.length ? loadedWith({ ...settings, modules: [] }) : loaded;
  const installed = installedIn(projectDir);
  const names = new Set([...loaded.keys(), ...installed.map(({ name }) => normalName(name))]);
  return [...names].sort().map((name): Listed => {
    const own = installed.find((one) => normalName(one.name) === name);
    const base = { name, version: loaded.get(name) ?? '', summary: known(name)?.summary ?? '' };
    if (own?.fault || (own && !loaded.has(name)))
      return {
        ...base,
        state: 'refused',
        path: own.path,
        summary: own.fault ?? 'PHP could not load it; ephpm php -m shows why',
      };
    if (own) return { ...base, state: 'added', path: own.path };
    if (!compiled.has(name)) return { ...base, state: 'TypeScript', summary: '' };
    return { ...base, state: CLI_ONLY.includes(name) ? 'CLI only' : builtIn.has(name) ? 'built in' : 'php.ini' };
  });
}
