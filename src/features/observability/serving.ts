import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { Observer } from './observer.js';
import type { ObservabilityProtocol } from './protocol.js';
import type { ObservabilityConfig } from './settings.js';

export function serve({
  config,
  channel,
}: ServingContext<ObservabilityConfig, ObservabilityProtocol>): ServingPart<ObservabilityProtocol> {
  let observer: Observer;
  return {
    php: { observing: config.observability.traces ? 'spans' : 'usage' },
    attach({ engine }) {
      observer = new Observer(engine, config, (report) => channel.send('report', report));
      return { stage: 'measure', wrap: (next) => observer.before(next) };
    },
    answers: {
      inspect: (withStacks) => observer.inspect(withStacks),
      restartThread: (id) => observer.restartThread(id),
    },
    // With a thread that is stuck, the process is killed before it comes to stop().
    drain: ({ closed }) => closed.then(() => observer.report()),
    stop: () => observer.report(),
  };
}
