// The extensions that an application's own source uses.
import { type Dirent, existsSync, readdirSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { CATALOG } from '../../../php-build/catalog.js';
import type { PhpSettings } from '../../engine/settings.js';
import type { Need } from './declared.js';
import { runProbe } from './probe.js';

interface Scanned {
  uses: { kind: 'function' | 'class'; name: string; file: string; line: number }[];
  defined: string[];
  checked: string[];
}

export const MAX_FILES = 50_000;
export const MAX_FILE_BYTES = 2 << 20;
/** Libraries declare what they need, and are full of adapters for what they do not. The rest is generated. */
const SKIPPED =
  /(?:^|\/)(?:\.[^/]*|vendor(?:[-_]\w+)?|node_modules|wp-admin|wp-includes|bootstrap\/cache|storage|var|wp-content\/(?:cache|uploads))$/;

export function scanSource(dir: string, settings: PhpSettings): { needs: Need[]; files: number; leftOut: number } {
  const { files, leftOut } = phpFilesIn(dir);
  const { uses, ...names } = runProbe<Scanned>('scan.php', settings, files);
  const defined = new Set(names.defined);
  // A check for any part of an extension is taken as care for all of it.
  const checked = new Set(names.checked.flatMap((name) => [name, ownerOf(name, 'function'), ownerOf(name, 'class')]));
  const needs = uses.flatMap(({ kind, name, file, line }): Need[] => {
    const extension = defined.has(name) ? undefined : ownerOf(name, kind);
    if (extension === undefined) return [];
    const optional = checked.has(extension);
    return [
      {
        extension,
        optional,
        isInSource: true,
        place: `${relative(dir, file)}:${line}, ${kind === 'class' ? `class ${name}` : `${name}()`}${optional ? ' (the code checks for it)' : ''}`,
      },
    ];
  });
  return { needs, files: files.length, leftOut };
}

function ownerOf(name: string, kind: 'function' | 'class'): string | undefined {
  return Object.entries(CATALOG).find(([, { functions, classes }]) =>
    (kind === 'class' ? classes : functions)?.test(name),
  )?.[0];
}

/** Links are not followed. */
function phpFilesIn(root: string): { files: string[]; leftOut: number } {
  const found = { files: [] as string[], leftOut: 0 };
  const entriesOf = (dir: string): Dirent[] => {
    try {
      return readdirSync(dir, { withFileTypes: true });
    } catch {
      found.leftOut++;
      return [];
    }
  };
  const folders = [root];
  for (const dir of folders) {
    const isWordpressCore = existsSync(join(dir, 'wp-includes/version.php'));
    for (const entry of entriesOf(dir)) {
      const path = join(dir, entry.name);
      if (entry.isDirectory() && !SKIPPED.test(relative(root, path))) folders.push(path);
      if (
        !entry.isFile() ||
        !/\.(php|phtml|inc)$/.test(entry.name) ||
        (isWordpressCore && /^wp-(?!config\.php)/.test(entry.name))
      )
        continue;
      const size = statSync(path, { throwIfNoEntry: false })?.size ?? Number.POSITIVE_INFINITY;
      if (found.files.length < MAX_FILES && size <= MAX_FILE_BYTES) found.files.push(path);
      else found.leftOut++;
    }
  }
  return found;
}
