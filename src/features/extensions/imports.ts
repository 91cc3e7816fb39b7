import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.\.?(?:\/[^'"\n]*)?)['"]/g;
const ENDINGS = ['', '.ts', '.mts', '.js', '.mjs', '.json', '/index.ts', '/index.js', '/index.mjs'];
const MAX_FILES = 1000;

/**
 * The modules, and all that they import by a relative path. It reads their text, because the supervisor must not run
 * them, and a broken one counts too. An import that leads nowhere gives the files that could satisfy it.
 */
export function filesOf(modules: string[]): string[] {
  const files = new Set(modules);
  for (const file of files) {
    if (files.size >= MAX_FILES || file.includes('/node_modules/') || !isFile(file)) continue;
    for (const [, specifier = ''] of readFileSync(file, 'latin1').matchAll(RELATIVE_IMPORT)) {
      const path = resolve(dirname(file), Buffer.from(specifier, 'latin1').toString());
      const candidates = [...ENDINGS.map((ending) => path + ending), path.replace(/\.([cm]?)js$/, '.$1ts')];
      const found = candidates.find(isFile);
      for (const one of found ? [found] : candidates) if (/\.([cm]?[jt]s|json)$/.test(one)) files.add(one);
    }
  }
  return [...files];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
