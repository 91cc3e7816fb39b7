import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { watch } from 'chokidar';
import { type ChangeBatch, ChangeBatcher } from '../../server/supervisor/watch/change-batcher.js';
import { filesOf } from './imports.js';

/** Watches the extensions' modules and their imports. Resolves, to a function that stops it, once all are watched. */
export async function followModules(
  modules: string[],
  onChanged: (batch: ChangeBatch) => void,
): Promise<() => Promise<void>> {
  let files = new Set(filesOf(modules));
  const folders = (): string[] =>
    [...new Set([...files].map((file) => dirname(file)))].filter((dir) => existsSync(dir));
  // By their folders, because editors replace a file, and an import may name one that is yet to be written.
  const watcher = watch(folders(), {
    ignoreInitial: true,
    ignorePermissionErrors: true,
    depth: 0,
    ignored: (path, stats) => stats?.isFile() === true && !/\.([cm]?[jt]s|json)$/.test(path),
  });
  const batcher = new ChangeBatcher({
    onCodeChanging: () => {},
    onOver: (batch) => {
      files = new Set(filesOf(modules));
      if (!watcher.closed) watcher.add(folders());
      onChanged(batch);
    },
  });
  watcher.on('error', () => {});
  watcher.on('all', (_, path) => {
    if (files.has(path))
      batcher.add({ path, effect: 'modify', time: Date.now(), identity: undefined }, { isCode: true, isShown: true });
  });
  await new Promise<void>((ready) => watcher.once('ready', ready));
  return () => watcher.close();
}
