import { existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { phpBinary } from '../base/native-files.js';
import type { Variables } from './addon.js';

/** What the server and the CLI both run PHP with. */
export interface PhpSettings {
  iniFile: string | undefined;
  /** Applied after every ini file, in order. */
  iniOverrides: [name: string, value: string][];
  /** The default of post_max_size and upload_max_filesize, in bytes. */
  bodyLimit: number;
  env: Variables;
  /** The TypeScript extensions. */
  modules?: string[];
}

/** What _EPHPM_EXTENSIONS tells the CLI's helper process, as JSON. */
export type CliExtensions = Omit<PhpSettings, 'env'> & { modules: string[] };

/** What the CLI assumes when no variable tells it. */
export const DEFAULT_BODY_LIMIT = 100 << 20;
const FALLBACK_PATH = '/usr/local/bin:/usr/bin:/bin';

export function iniQuantity(bytes: number): string {
  for (const [unit, size] of Object.entries({ G: 2 ** 30, M: 2 ** 20, K: 2 ** 10 })) {
    if (bytes > 0 && bytes % size === 0) return `${bytes / size}${unit}`;
  }
  return String(bytes);
}

/** Values stay text, but for the two things that php.ini users write unquoted: On and Off, and E_* expressions. */
export function iniText(overrides: PhpSettings['iniOverrides']): string {
  return overrides
    .map(([name, value]) => {
      const bare = /^(on|off|true|false|yes|no)$/i.test(value) || isErrorLevels(value);
      return `${name}=${bare ? value : `"${value.replace(/[\\"$]/g, '\\$&')}"`}\n`;
    })
    .join('');
}

function isErrorLevels(value: string): boolean {
  return /\bE_[A-Z]/.test(value) && /^[\d ~&|^()]*$/.test(value.replace(/\bE_[A-Z_]+\b/g, ''));
}

/**
 * The variables to add to PHP's environment. Those named _EPHPM_* are read in native/cli/, so that a
 * script's PHP_BINARY child has the same settings as the script.
 */
export function addedEnvironment(settings: PhpSettings): Variables {
  const added = { ...settings.env };
  if (settings.iniFile) added._EPHPM_INI_FILE = settings.iniFile;
  if (settings.iniOverrides.length > 0) added._EPHPM_INI = iniText(settings.iniOverrides);
  if (settings.bodyLimit !== DEFAULT_BODY_LIMIT) added._EPHPM_BODY_LIMIT = iniQuantity(settings.bodyLimit);
  const { env: _, ...forHelper } = settings;
  if (settings.modules?.length) added._EPHPM_EXTENSIONS = JSON.stringify(forHelper);

  // Tools in vendor/bin start with "#!/usr/bin/env php".
  const path = added.PATH ?? process.env.PATH ?? FALLBACK_PATH;
  const isOnPath = (name: string): boolean => path.split(delimiter).some((dir) => existsSync(join(dir, name)));
  if (!isOnPath('php')) added.PATH = [path, dirname(phpBinary)].filter(Boolean).join(delimiter);
  if (!isOnPath('node')) added._EPHPM_NODE = process.execPath;
  return added;
}
