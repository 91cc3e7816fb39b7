import { UserError } from '../../base/errors.js';
import type { HostFunction } from '../../engine/host-calls.js';
import type { Gate, Handler } from '../../http/exchange.js';
import { answerCall, type ChannelMessage, Tickets } from '../channel.js';
import type { Feature } from '../feature.js';
import { type Runtime, type ServingChannel, type ServingContext, type ServingPart, STAGES } from './part.js';
import { sendToSupervisor } from './to-supervisor.js';

/** The features' parts of this serving process. */
export class ServingParts {
  readonly byName = new Map<string, ServingPart>();
  private readonly tickets = new Tickets();

  /** `off` are the features that are not on. */
  constructor(private readonly off: readonly Feature[]) {}

  get all(): ServingPart[] {
    return [...this.byName.values()];
  }

  get functions(): Record<string, HostFunction> {
    const refusing = this.off.flatMap(({ off }) =>
      (off?.phpFunctions ?? []).map((name) => [name, () => Promise.reject(new UserError(off?.reason))] as const),
    );
    return Object.fromEntries([...refusing, ...this.all.flatMap(({ functions = {} }) => Object.entries(functions))]);
  }

  get gate(): Gate | undefined {
    const gates = this.all.flatMap(({ gate }) => gate ?? []);
    return gates.length <= 1 ? gates[0] : (...args) => gates.some((refuses) => refuses(...args));
  }

  /** The members of its context that are about the features. */
  contextFor(feature: string): Pick<ServingContext<never>, 'channel' | 'partOf'> {
    const channel: ServingChannel<Record<string, (argument: unknown) => unknown>> = {
      send: (name, argument) => sendToSupervisor({ type: 'call', feature, name, argument }),
      ask: (name, argument) =>
        this.tickets.ask(async (ticket) => {
          if (await sendToSupervisor({ type: 'call', feature, name, argument, ticket })) this.tickets.settle(ticket);
        }),
    };
    return { channel: channel as never, partOf: ({ name }) => this.byName.get(name) as never };
  }

  /** Returns `last` behind every feature's step. */
  attach(runtime: Runtime, last: Handler): Handler {
    return this.all
      .flatMap((part) => part.attach?.(runtime) ?? [])
      .sort((a, b) => STAGES.indexOf(a.stage) - STAGES.indexOf(b.stage))
      .reduceRight((next, step) => step.wrap(next), last);
  }

  receive(message: ChannelMessage): void {
    if (message.type === 'result') this.tickets.settle(message.ticket, message.result);
    else answerCall(this.byName.get(message.feature)?.answers, message, sendToSupervisor);
  }

  onOrphaned(): void {
    this.tickets.settleAll();
    for (const part of this.all) part.onOrphaned?.();
  }
}
