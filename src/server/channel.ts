// How a feature's two parts talk. Arguments and results travel as JSON.

/** A feature declares its own: each call as a function of one argument. */
export interface Protocol {
  /** What a serving process is given as it starts. */
  start?: unknown;
  toServing?: object;
  toSupervisor?: object;
}

export type ArgumentOf<Call> = Call extends (argument: infer Argument) => unknown ? Argument : never;
export type ResultOf<Call> = Call extends (argument: never) => infer Result ? Result : never;

/** The functions that answer `Calls`. */
export type Answers<Calls, More extends unknown[] = []> = {
  [Name in keyof Calls]: (
    argument: ArgumentOf<Calls[Name]>,
    ...more: More
  ) => ResultOf<Calls[Name]> | Promise<ResultOf<Calls[Name]>>;
};

export type ChannelMessage =
  /** With a ticket, it is answered with a result. */
  | { type: 'call'; feature: string; name: string; argument: unknown; ticket?: number }
  | { type: 'result'; ticket: number; result: unknown };

export type CallMessage = Extract<ChannelMessage, { type: 'call' }>;

/** Where there are no `answers`, as in a process in which the feature is off, the result is undefined. */
export function answerCall(
  answers: object | undefined,
  { name, argument, ticket }: CallMessage,
  reply: (message: ChannelMessage) => void,
  ...more: unknown[]
): void {
  const byName = answers as Record<string, ((...args: unknown[]) => unknown) | undefined> | undefined;
  const outcome = byName?.[name]?.(argument, ...more);
  if (ticket !== undefined) void Promise.resolve(outcome).then((result) => reply({ type: 'result', ticket, result }));
}

/** Questions to another process that wait for their result. */
export class Tickets<Result = unknown> {
  private readonly waiting = new Map<number, (result?: Result) => void>();
  private last = 0;

  /** `send` is given the ticket. Resolves to undefined at the timeout, if there is one. */
  ask(send: (ticket: number) => void, timeoutMs?: number): Promise<Result | undefined> {
    const ticket = ++this.last;
    return new Promise((resolve) => {
      const settle = (result?: Result): void => {
        clearTimeout(timer);
        this.waiting.delete(ticket);
        resolve(result);
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(settle, timeoutMs).unref();
      this.waiting.set(ticket, settle);
      send(ticket);
    });
  }

  settle(ticket: number, result?: Result): void {
    this.waiting.get(ticket)?.(result);
  }

  /** The other process has ended. */
  settleAll(result?: Result): void {
    for (const settle of this.waiting.values()) settle(result);
  }
}
