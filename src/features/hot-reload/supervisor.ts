import assert from 'node:assert';
import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { mercure } from '../mercure/index.js';
import { Announcer } from './announcer.js';
import type { HotReloadProtocol } from './protocol.js';
import type { HotReloadConfig } from './settings.js';

const ASSETS = 'avif,css,gif,ico,jpeg,jpg,js,mjs,png,svg,webp,woff,woff2';
const PAGE_GLOB = `**/{theme.json,*.{env,htm,html,inc,latte,php,phtml,tpl,twig,xml,yaml,yml,${ASSETS}}}`;
const IS_ASSET = new RegExp(`\\.(${ASSETS.replaceAll(',', '|')})$`, 'i');

export function supervise(context: SupervisorContext<HotReloadConfig, HotReloadProtocol>): SupervisorPart {
  const { topic, watch } = context.config.hot_reload;
  const hub = context.partOf(mercure);
  assert(hub);
  const announcer = new Announcer(context, (data) => hub.publishHere(topic, data));
  return {
    watch(changes) {
      changes.screen = (change, accept) => announcer.unlessOwnWrite(change, accept);
      changes.listeners.push((batch) => announcer.announce(batch));
      return changes.follow(watch, PAGE_GLOB, (path) => ({ isCode: !IS_ASSET.test(path), isShown: true }));
    },
  };
}
