import type { Logger } from '../../base/logging/logger.js';
import { buildInfo } from '../../base/native-files.js';
import { servedPaths } from '../../config/derived.js';
import type { Config } from '../../config/load.js';
import { staleExtensionWarnings } from '../../engine/added-extensions.js';
import { endOfSupport } from '../../engine/end-of-support.js';
import { isLocalName } from '../../features/https/settings.js';
import { idleKvKeys } from '../../features/kv/settings.js';
import { hubSettings } from '../../features/mercure/settings.js';

const LOCAL_URL = /^(unix:|https?:\/\/(127(\.\d+){3}|\[(::1|::ffff:127[\d.]+)\]|([\w-]+\.)*localhost):\d+$)/i;
/** RFC 7518 asks this of an HS256 key. */
const SAFE_SECRET_BYTES = 32;

function isLoopback(url: string): boolean {
  return LOCAL_URL.test(url);
}

/** Settings that are allowed, and that one may regret. */
export function warnOfRisks(config: Config, urls: string[], log: Logger): void {
  const [url = ''] = urls;
  const end = endOfSupport(buildInfo().php);
  if (end) log.warn(`${end.message} To move on, run: ${end.fix}`);
  for (const text of staleExtensionWarnings(config.projectDir)) log.warn(text);
  if (config.hot_reload.enabled && !isLoopback(url)) {
    log.warn(
      { url },
      'Hot reload is on, and the address is not loopback. It is for development: anyone who connects sees file names and boot errors.',
    );
  }
  if (config.testEnv && !isLoopback(url))
    log.warn({ url }, "--test shows PHP's errors to anyone who connects, and the address is not loopback.");
  const { auto, domains, directory } = config.tls;
  const caIsRemote = auto && !domains.every(isLocalName) && !isLoopback(new URL(directory).origin);
  if (caIsRemote && urls.every(isLoopback))
    log.warn(
      { url },
      'The CA cannot reach this address by itself. Without a proxy in front, set server.listen = ":443".',
    );
  const { roots } = servedPaths(config);
  for (const outer of new Set(roots)) {
    const inner = roots.find((root) => root.startsWith(`${outer}/`));
    if (inner) log.warn(`The site in ${outer} also serves ${inner}, without the rules of the site that is there.`);
  }
  if (!config.testEnv) for (const text of idleKvKeys(config)) log.warn(text);
  const { publisherKey, subscriberKey } = hubSettings(config) ?? {};
  if ([publisherKey, subscriberKey].some((key) => key && Buffer.byteLength(key) < SAFE_SECRET_BYTES))
    log.warn(`A Mercure key is shorter than ${SAFE_SECRET_BYTES} bytes, and could be guessed from any token.`);
}
