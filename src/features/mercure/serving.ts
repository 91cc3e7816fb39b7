import { UserError } from '../../base/errors.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import type { BusProtocol } from './bus.js';
import { Hub } from './hub.js';
import { LocalBus } from './local-bus.js';
import { hubSettings, type MercureConfig, NO_HUB } from './settings.js';
import { updateOfArguments } from './update.js';

interface MercurePart extends ServingPart<BusProtocol> {
  /** Lets anyone subscribe to it. */
  openTopic(topic: string): void;
  /** The last event id that stands for now. */
  cursor(): string;
}

export function serve({ config, start, channel, log }: ServingContext<MercureConfig, BusProtocol>): MercurePart {
  const settings = hubSettings(config);
  const bus = new LocalBus(start, (message) => void channel.send('submit', message));
  const hub = new Hub(settings, bus, log);
  return {
    openTopic(topic) {
      hub.openTopic = topic;
    },
    cursor: () => bus.history.cursorAt(bus.history.end),
    functions: {
      async mercure_publish(args) {
        const update = updateOfArguments(args);
        if (!settings.forApplication) throw new UserError(NO_HUB);
        await bus.publish(update);
        return update.id;
      },
    },
    attach: ({ refuses }) => ({ stage: 'endpoint', wrap: (next) => hub.before(next, refuses) }),
    answers: { receive: (message) => bus.receive(message) },
    onOrphaned: () => bus.close(),
    drain: async () => hub.drain(),
  };
}
