import type { Command, Outcome } from '../../features/websocket/operations.js';
import type { SocketHandle } from '../../http/connections/socket-handles.js';
import type { FromServing } from '../messages.js';

/** Sends the supervisor a message. Resolves when it has gone, or cannot go. */
export function tell(message: FromServing, handle?: SocketHandle): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, handle, {}, resolve));
}

/** WebSocket commands on their way to the other serving processes. */
export class Relay {
  private readonly waiting = new Map<number, (outcomes: Outcome[]) => void>();
  private lastTicket = 0;

  readonly send = (command: Command): Promise<Outcome[]> =>
    new Promise((resolve) => {
      const ticket = ++this.lastTicket;
      this.waiting.set(ticket, resolve);
      void tell({ type: 'relay', ticket, command }).then((error) => error && this.settle(ticket, []));
    });

  settle(ticket: number, outcomes: Outcome[]): void {
    this.waiting.get(ticket)?.(outcomes);
    this.waiting.delete(ticket);
  }

  /** The supervisor is gone. */
  close(): void {
    for (const ticket of this.waiting.keys()) this.settle(ticket, []);
  }
}
