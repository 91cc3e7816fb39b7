import { type Command, Option } from 'commander';
import { addInspectCommand } from '../../base/command-options.js';
import type { InspectOptions } from '../../base/terminal.js';
import type { Feature } from '../../server/feature.js';

export interface NodeOptions extends InspectOptions {
  /** True is this project's. */
  node?: string | true;
  pid?: string;
  secret?: string;
}

export function secretOption(): Option {
  return new Option('--secret <TOKEN>', "the Node API's token; EPHPM_NODE_API__SECRET keeps it out of ps");
}

/** Adds a command that asks a running server. */
export function addNodeCommand(parent: Command, usage: string, description: string): Command {
  return addInspectCommand(parent, usage, description)
    .option('--pid <PID>', 'the server with this pid (default: the one for this folder)')
    .option('--node <ADDRESS>', 'the server whose Node API is at this HOST:PORT')
    .addOption(secretOption());
}

/** What a command that asks a server is run with. */
export type NodeRequest<Flags = unknown> = NodeOptions & Flags & { features: readonly Feature[] };
