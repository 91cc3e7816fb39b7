import { realPathOrSame } from '../../base/real-path.js';
import { tokenFile } from '../../base/state-dir.js';
import { servedPaths } from '../../config/derived.js';
import type { Config } from '../../config/load.js';
import { toBytes } from '../../engine/wire.js';
import { filesOf } from '../../features/extensions/imports.js';
import { storageDir } from '../../features/https/settings.js';

/** The files that the server itself uses, which no site may send, whatever their names. */
export class OwnFiles {
  private readonly paths: Set<string>;
  private readonly prefixes: string[];

  constructor(config: Config) {
    const { file, php, tls, extensions } = config;
    const database = config['db.sqlite'].path;
    const named = [
      file,
      php.ini_file,
      process.env.PHPRC,
      ...servedPaths(config).scripts,
      ...tls.cert,
      ...tls.key,
      ...extensions.modules,
      // Browsers may share the JavaScript and JSON that they import.
      ...filesOf(extensions.modules).filter((path) => /\.[cm]?ts$/.test(path)),
    ];
    const beside = database ? ['', '-wal', '-shm', '-journal'].map((end) => realPathOrSame(database) + end) : [];
    this.paths = new Set([...named.flatMap((path) => (path ? realPathOrSame(path) : [])), ...beside].map(toBytes));
    const stores = [config.kv.path, config.store?.kind === 'disk' && config.store.dir];
    this.prefixes = [
      realPathOrSame(tokenFile()),
      ...(tls.auto || tls.storage ? [`${realPathOrSame(storageDir(tls))}/`] : []),
      ...stores.flatMap((dir) => (dir ? `${realPathOrSame(dir)}/kv.` : [])),
    ].map(toBytes);
  }

  has(realPath: string): boolean {
    return this.paths.has(realPath) || this.prefixes.some((prefix) => realPath.startsWith(prefix));
  }
}
