import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { Downloads } from './downloads.js';
import { type DownloadsConfig, hasFolders } from './settings.js';

export function serve({ config, sites, log }: ServingContext<DownloadsConfig>): ServingPart {
  for (const [index, site] of sites.entries()) {
    const folders = config.sites[index];
    if (!folders || !hasFolders(folders)) continue;
    const downloads = new Downloads(folders, site.ownFiles, log);
    site.addFilter(downloads);
    site.hide((realPath) => downloads.keepsPrivate(realPath, site.root));
  }
  return {};
}
