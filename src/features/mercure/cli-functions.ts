import type { HostFunction } from '../../engine/host-calls.js';
import type { CliCaller } from '../../server/control/project-server.js';
import { updateOfArguments } from './update.js';

export function functionsFor(caller: CliCaller): Record<string, HostFunction> {
  return {
    async mercure_publish(args) {
      const update = updateOfArguments(args);
      await caller.ask({ publish: update }, 'no Mercure hub is running');
      return update.id;
    },
  };
}
