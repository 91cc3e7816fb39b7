// The .htaccess files of one site, read as requests come to their folders.
import type { Lookup } from '../../../http/routing/router.js';
import { FileCache } from '../file-cache.js';
import { MAX_CACHED, MAX_FILE_BYTES, RECHECK_MS } from '../limits.js';
import { type Htaccess, readHtaccess } from './reader.js';

const NAME = '.htaccess';

export class Folders {
  /** Called when what has been read is no longer believed. */
  onExpiry = (): void => {};
  /** The files from the root to a folder, by its path with a final slash. */
  private readonly chains = new Map<string, Htaccess[]>();
  private readonly files: FileCache<Htaccess>;

  /** `onRead` is told of each file that is new or has changed, and at times of one that has not. */
  constructor(
    private readonly root: string,
    followsAll: boolean,
    onRead: (file: Htaccess) => void,
  ) {
    this.files = new FileCache(MAX_FILE_BYTES, (content, path) => {
      const file = readHtaccess(content, root, path.slice(root.length, -NAME.length), followsAll);
      onRead(file);
      return file;
    });
  }

  /** Whether a file on the way to `path` may change its answer. */
  hasAny(path: string, lookup: Lookup): boolean {
    return this.along(path, lookup).files.some(({ isInert }) => !isInert);
  }

  /** `file` is the path up to the end of its first part that is no folder. */
  along(path: string, lookup: Lookup): { files: Htaccess[]; file: string } {
    let files = this.chains.get('/') ?? this.read('/', []);
    for (let start = 1; start < path.length; ) {
      const slash = path.indexOf('/', start);
      const name = slash < 0 ? path : path.slice(0, slash);
      const known = slash < 0 ? undefined : this.chains.get(path.slice(0, slash + 1));
      if (!known && lookup(name) !== 'directory') return { files, file: name };
      files = known ?? this.chains.get(`${name}/`) ?? this.read(`${name}/`, files);
      start = name.length + 1;
    }
    return { files, file: path };
  }

  private read(folder: string, above: Htaccess[]): Htaccess[] {
    const own = this.files.get(this.root + folder + NAME);
    const files = own ? [...above, own] : above;
    if (this.chains.size === 0) setTimeout(this.expire, RECHECK_MS).unref();
    if (this.chains.size < MAX_CACHED) this.chains.set(folder, files);
    return files;
  }

  private readonly expire = (): void => {
    this.chains.clear();
    this.onExpiry();
  };
}
