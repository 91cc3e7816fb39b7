import { fail } from '../reply.js';
import { type Command, wrongCount } from './command.js';
import { hashCommands } from './hashes.js';
import { keyCommands } from './keys.js';
import { scriptCommands } from './scripts.js';
import { stringCommands } from './strings.js';

/** The commands that act on keys. */
export const commands: ReadonlyMap<string, Command> = new Map(
  Object.entries({ ...stringCommands, ...hashCommands, ...keyCommands, ...scriptCommands }),
);

const QUOTED_BYTES = 128;

export function nameOf([name = '']: string[]): string {
  return name.slice(0, QUOTED_BYTES).toLowerCase();
}

export function checkCount(args: string[], [least, most]: Command['count']): void {
  if (args.length - 1 < least || args.length - 1 > most) wrongCount(nameOf(args));
}

/** Throws ReplyError if there is none, or if it has the wrong number of arguments. */
export function commandOf(args: string[]): Command {
  const command = commands.get(nameOf(args));
  if (!command) {
    let quoted = '';
    for (const arg of args.slice(1, QUOTED_BYTES))
      if (quoted.length < QUOTED_BYTES) quoted += `'${arg.slice(0, QUOTED_BYTES - quoted.length).split('\0')[0]}' `;
    fail(`unknown command '${args[0]?.slice(0, QUOTED_BYTES)}', with args beginning with: ${quoted}`);
  }
  checkCount(args, command.count);
  return command;
}

/** Whether the argument at `index` is a key. The name is at 0. */
export function isKeyAt({ keys }: Command, index: number): boolean {
  if (keys === 'none' || index === 0) return false;
  return keys === 'all' || (keys === 'pairs' ? index % 2 === 1 : index === (keys === 'first' ? 1 : 3));
}
