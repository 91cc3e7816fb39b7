import { problemsOf } from '../config/problems.js';
import { ConfigError } from '../errors.js';
import { checkAddress } from '../supervisor/address-check.js';
import { type InspectOptions, printable, printJson } from './table.js';

export async function validate(file: string | undefined, options: InspectOptions): Promise<void> {
  const { config, problems } = problemsOf({ file: file ?? options.config });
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
