// What follows when a file changes: fresh code for --watch, and for hot reload an update for the browsers too.

import { followModules } from '../../../features/extensions/module-changes.js';
import { Announcer } from '../../../features/hot-reload/announcer.js';
import type { Fleet } from '../fleet.js';
import type { Setup } from '../setup.js';
import { type Burst, Bursts } from './bursts.js';
import { type Change, watchFiles } from './watcher.js';

const CODE_GLOB = '**/*.{php,yaml,yml,twig,env}';
const ASSETS = 'avif,css,gif,ico,jpeg,jpg,js,mjs,png,svg,webp,woff,woff2';
const PAGE_GLOB = `**/{theme.json,*.{env,htm,html,inc,latte,php,phtml,tpl,twig,xml,yaml,yml,${ASSETS}}}`;
const IS_ASSET = new RegExp(`\\.(${ASSETS.replaceAll(',', '|')})$`, 'i');

/** Resolves, to a function that stops it, once every file is being watched. */
export async function followChanges(
  { config, log, sequencer }: Setup,
  fleet: Fleet,
  reload: () => Promise<void>,
): Promise<() => Promise<void>> {
  const { enabled, topic, watch } = config.hot_reload;
  const announcer = enabled && sequencer ? new Announcer(topic, sequencer, fleet, log) : undefined;
  const bursts = new Bursts({
    onCodeChanging: () => fleet.hold(),
    onOver: (burst) => {
      const { code } = burst;
      if (code !== undefined) {
        log.info({ path: code }, 'A file changed: restarting with fresh code');
        void fleet.restart(true);
      }
      announcer?.announce(burst);
    },
  });

  const report = (change: Change, isCode: boolean, isShown: boolean): void => {
    const add = (): void => bursts.add(change, { isCode, isShown });
    if (announcer) announcer.unlessOwnWrite(change, add);
    else add();
  };
  const forCode = {
    patterns: config.watch,
    defaultGlob: CODE_GLOB,
    onChange: (one: Change) => report(one, true, false),
  };
  const forPages = {
    patterns: announcer ? watch : [],
    defaultGlob: PAGE_GLOB,
    onChange: (one: Change) => report(one, !IS_ASSET.test(one.path), true),
  };
  const stops = await Promise.all([forCode, forPages].map((one) => watchFiles(config, one, log)));
  const { modules } = config.extensions;
  if (modules.length > 0) {
    // PHP cannot take a function back, so it takes a new process.
    const onChanged = (burst: Burst): void => {
      log.info({ path: burst.code }, 'An extension changed: reloading');
      // The reload logs its own failure.
      reload().then(
        () => announcer?.announce(burst),
        () => {},
      );
    };
    stops.push(await followModules(modules, onChanged));
  }
  return async () => {
    await Promise.all(stops.map((stop) => stop()));
    // Requests are being held for it.
    bursts.finish();
  };
}
