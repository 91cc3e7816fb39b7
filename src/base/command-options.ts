// What the commands of the core and of the features share.
import { type Command, Option } from 'commander';

export function configOption(): Option {
  return new Option('-c, --config <FILE>', 'the configuration file (default: ./ephpm.toml, if there is one)');
}

/** Adds a command with --config and --json. */
export function addInspectCommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).addOption(configOption()).option('--json', 'print JSON');
}

/** For a feature that adds to one of the core's. */
export function commandNamed(program: Command, name: string): Command {
  const found = program.commands.find((command) => command.name() === name);
  if (!found) throw new Error(`There is no command ${name}.`);
  return found;
}
