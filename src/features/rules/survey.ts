// Looks through a document root, for `init`, `validate` and `doctor`.
import { readdirSync } from 'node:fs';
import { toBytes } from '../../engine/wire.js';
import { fsPath } from '../../http/target.js';
import { Folders } from './htaccess/folders.js';
import type { Htaccess } from './htaccess/reader.js';
import { MAX_SURVEYED } from './limits.js';

/** The paths of the files in a root, the shallowest first. Links, hidden folders and packages are not entered. */
export function filesIn(rootText: string): string[] {
  const [root, folders, files] = [toBytes(rootText), ['/'], [] as string[]];
  for (const folder of folders) {
    if (files.length + folders.length > MAX_SURVEYED) break;
    const isPackages = /\/(vendor|node_modules)\/[^/]+\/$/.test(folder);
    for (const entry of entriesOf(root + folder)) {
      if (!entry.isDirectory()) files.push(folder + entry.name);
      else if (!entry.name.startsWith('.') && !isPackages) folders.push(`${folder}${entry.name}/`);
    }
  }
  return files;
}

function entriesOf(folder: string): { name: string; isDirectory(): boolean }[] {
  try {
    return readdirSync(fsPath(folder), { withFileTypes: true, encoding: 'latin1' });
  } catch {
    return [];
  }
}

/** `paths` are from filesIn(). */
export function htaccessFilesIn(rootText: string, paths: string[], followsAll: boolean): Htaccess[] {
  const found = new Map<string, Htaccess>();
  const folders = new Folders(toBytes(rootText).replace(/\/$/, ''), followsAll, (file) => found.set(file.name, file));
  for (const path of paths)
    if (path.endsWith('/.htaccess')) folders.along(path.slice(0, -'.htaccess'.length), () => 'directory');
  return [...found.values()];
}
