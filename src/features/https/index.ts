import { realPathOrSame } from '../../base/real-path.js';
import { isLoopbackUrl } from '../../config/values.js';
import type { Feature } from '../../server/feature.js';
import { type HttpsConfig, isLocalName, keys, redirectAddress, settle, storageDir, usesTls } from './settings.js';

export const https = {
  name: 'https',
  keys,
  settle,
  isOn: (config) => usesTls(config.tls),
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  report: () => import('./report.js'),
  checks: async (config) => (await import('./checks.js')).checksOf(config),
  scheme: 'https',
  fixed: (config, isOn) => ({ 'Whether HTTPS is on': isOn, 'tls.http_redirect': redirectAddress(config) }),

  listener(config) {
    const address = redirectAddress(config);
    const origin = config.origins['tls.http_redirect'] ?? config.origins['tls.auto'];
    return address && { address, scheme: 'http', setting: 'tls.http_redirect', origin, servesSites: true };
  },

  privateFiles({ tls }) {
    const prefixes = tls.auto || tls.storage ? [`${realPathOrSame(storageDir(tls))}/`] : [];
    return { paths: [...tls.cert, ...tls.key], prefixes };
  },

  warn({ tls: { auto, domains, directory } }, urls, log) {
    const caIsRemote = auto && !domains.every(isLocalName) && !isLoopbackUrl(new URL(directory).origin);
    if (caIsRemote && urls.every(isLoopbackUrl))
      log.warn(
        { url: urls[0] },
        'The CA cannot reach this address by itself. Without a proxy in front, set server.listen = ":443".',
      );
  },

  // One test run speaks plain HTTP, and must not ask a CA. The files stay listed as keys, so that they are never sent.
  adaptToTests({ tls }, { forOneRun }) {
    if (forOneRun) Object.assign(tls, { cert: [], key: [...tls.cert, ...tls.key], auto: false, http_redirect: false });
  },
} satisfies Feature<HttpsConfig>;
