import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import type { ExtensionsConfig } from './settings.js';

export function supervise({ config, server, log }: SupervisorContext<ExtensionsConfig>): SupervisorPart {
  return {
    // PHP cannot take a function back, so it takes a new process.
    async watch(changes) {
      const { followModules } = await import('./module-changes.js');
      const stop = await followModules(config.extensions.modules, (batch) => {
        log.info({ path: batch.code }, 'An extension changed: reloading');
        // The reload logs its own failure.
        server.reload().then(
          () => changes.announce(batch),
          () => {},
        );
      });
      changes.stops.push(stop);
    },
  };
}
