import { ConfigError } from '../base/errors.js';
import { type InspectOptions, printable, printJson } from '../base/terminal.js';
import { checkAddress } from './address-check.js';
import { problemsOf } from './problems.js';

export async function validate(file: string | undefined, options: InspectOptions): Promise<void> {
  const { config, problems } = await problemsOf({ file: file ?? options.config });
  const address = config.unsettled.includes('server.listen') ? undefined : await checkAddress(config);
  if (address && 'fault' in address) problems.push(address.fault);
  if (options.json) {
    printJson({ valid: problems.length === 0, file: config.file ?? null, problems });
    process.exitCode = problems.length === 0 ? 0 : 2;
  } else if (problems.length > 0) {
    throw new ConfigError(
      printable(`${problems.join('\n')}\n\n${problems.length} problem${problems.length > 1 ? 's' : ''}.`),
    );
  } else {
    console.log(config.file ? `${config.file} is valid.` : 'There is no ephpm.toml here, and the defaults are valid.');
  }
}
