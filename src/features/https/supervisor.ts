import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { cluster } from '../cluster/index.js';
import { Certificates } from './certificates.js';
import type { HttpsProtocol } from './protocol.js';
import type { HttpsConfig } from './settings.js';
import type { HttpsStatus } from './status.js';

const UPDATE_TIMEOUT_MS = 2000;

interface HttpsPart extends SupervisorPart<HttpsProtocol> {
  /** Those that are served. An order that has begun before a reload must share the new ones. */
  current: { certificates: Certificates };
}

export async function supervise(
  context: SupervisorContext<HttpsConfig, HttpsProtocol>,
  earlier?: HttpsPart,
): Promise<HttpsPart> {
  const { config, log, server, channel, listener, partOf } = context;
  const redis = partOf(cluster)?.node.redis;
  const shared = redis && new (await import('./cluster-certificates.js')).RedisCertificates(redis);
  const certificates = await Certificates.open(config, log, earlier?.current.certificates, shared);
  const current = earlier?.current ?? { certificates };
  const share = async (): Promise<void> => {
    const children = server.children('member', 'successor', 'retiree');
    await channel.ask(children, 'update', current.certificates.state, UPDATE_TIMEOUT_MS);
  };
  return {
    current,
    summary: { redirect: listener?.url },
    forServing: () => ({ state: certificates.state, port: server.port }),
    status: (): HttpsStatus => ({ certificates: certificates.summary }),
    async start() {
      if (!earlier) return;
      current.certificates.stop(false);
      current.certificates = certificates;
      // The old ones may have been sent to the new processes as they booted.
      await share();
    },
    onServing: async () => certificates.start(share),
    drain: () => certificates.stop(true),
  };
}
