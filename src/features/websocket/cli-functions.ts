import type { HostFunction } from '../../engine/host-calls.js';
import type { CliCaller } from '../../server/control/project-server.js';
import { type Outcome, webSocketFunctions } from './operations.js';

export function functionsFor(caller: CliCaller): Record<string, HostFunction> {
  return webSocketFunctions(async (websocket) => {
    const { outcome } = await caller.ask<{ outcome: Outcome }>({ websocket }, 'no WebSockets are served');
    return outcome ?? { count: 0 };
  });
}
