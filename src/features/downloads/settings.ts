import { z } from 'zod/v3';
import type { Config, SiteConfig } from '../../config/config.js';
import { key, optional, type ValuesOf } from '../../config/key.js';
import { type Kind, line, structured } from '../../config/kind.js';
import * as kinds from '../../config/values.js';

const aliases: Kind<Record<string, string>> = {
  expected: 'a table of folders by path, such as { "/protected/" = "storage/private" }',
  schema: (base) => structured(z.record(line.startsWith('/'), kinds.path.schema(base))),
};

export const keys = {
  server: {
    x_sendfile: key(kinds.paths, [], 'The folders that `X-Sendfile` may [send files](downloads.md) from.'),
    x_accel_redirect: key(aliases, {}, 'The folder for each path that `X-Accel-Redirect` may start with.'),
  },
};

export const siteKeys = {
  x_sendfile: optional(kinds.paths, "Unset, they are the server's."),
  x_accel_redirect: optional(aliases, "Unset, they are the server's."),
};

export type DownloadFolders = ValuesOf<typeof keys.server>;
export type DownloadsConfig = Config<SiteConfig & DownloadFolders>;

export function hasFolders({ x_sendfile, x_accel_redirect }: DownloadFolders): boolean {
  return x_sendfile.length > 0 || Object.keys(x_accel_redirect).length > 0;
}
