import assert from 'node:assert';
import type { Engine } from '../../engine/engine.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { HUB_PATH, mercure } from '../mercure/index.js';
import { findOwnWrites } from './own-writes.js';
import { withHotReload } from './pages.js';
import type { HotReloadProtocol } from './protocol.js';
import type { HotReloadConfig } from './settings.js';

export function serve({ config, partOf }: ServingContext<HotReloadConfig>): ServingPart<HotReloadProtocol> {
  const { topic } = config.hot_reload;
  const hubUrl = `${HUB_PATH}?${new URLSearchParams({ topic })}`;
  const hub = partOf(mercure);
  assert(hub);
  hub.openTopic(topic);
  let engine: Engine;
  return {
    php: { env: { FRANKENPHP_HOT_RELOAD: hubUrl } },
    beforeScripts(started) {
      engine = started;
      engine.recordWrites();
    },
    attach: () => ({ stage: 'site', wrap: (next) => withHotReload(next, hubUrl, hub.cursor) }),
    answers: { ownWrites: (paths) => findOwnWrites(engine, paths) },
  };
}
