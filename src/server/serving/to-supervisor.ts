import type { SocketHandle } from '../../http/connections/socket-handles.js';
import type { FromServing } from '../messages.js';

/** Resolves when it has gone, or to the error if it cannot go. */
export function sendToSupervisor(message: FromServing, handle?: SocketHandle): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, handle, {}, resolve));
}
