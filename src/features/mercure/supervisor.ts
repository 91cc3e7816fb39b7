import { UserError } from '../../base/errors.js';
import type { Child, SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { cluster } from '../cluster/index.js';
import type { BusProtocol } from './bus.js';
import { ClusterUpdates } from './cluster-updates.js';
import { Sequencer } from './sequencer.js';
import { hubSettings, type MercureConfig, NO_HUB } from './settings.js';
import { checkUpdate } from './update.js';

interface MercurePart extends SupervisorPart<BusProtocol> {
  /** These two are kept, so that the history outlives a reload. */
  sequencer: Sequencer;
  updates: ClusterUpdates | undefined;
  /** For this server's subscribers alone. */
  publishHere(topic: string, data: string): void;
}

export function supervise(
  { config, channel, partOf }: SupervisorContext<MercureConfig, BusProtocol>,
  earlier?: MercurePart,
): MercurePart {
  const node = partOf(cluster)?.node;
  const sequencer = earlier?.sequencer ?? new Sequencer();
  const updates = earlier?.updates ?? (node && new ClusterUpdates(node.redis, sequencer));
  sequencer.upstream = updates;
  const feeds = new WeakMap<Child, ReturnType<Sequencer['attach']>>();
  return {
    sequencer,
    updates,
    publishHere: (topic, data) => sequencer.publish(checkUpdate({ topics: [topic], data })),
    start: () => updates && node?.add(updates),
    stop: async () => updates && node?.remove(updates),
    forServing: () => sequencer.origin,
    onChildStarted(child) {
      feeds.set(
        child,
        sequencer.attach((message, onSent) => channel.send(child, 'receive', message, onSent)),
      );
    },
    onChildEnded: (child) => feeds.get(child)?.detach(),
    answers: { submit: (message, from) => feeds.get(from)?.receive(message) },
    applicationCommands: {
      async publish(update) {
        if (!hubSettings(config).forApplication) throw new UserError(NO_HUB);
        await sequencer.submit(checkUpdate(update));
        return {};
      },
    },
  };
}
