import { UserError } from './base/errors.js';
import { preload } from './base/preload.js';

const [command, ...rest] = process.argv.slice(2);
try {
  // Every argument after `php` is PHP's, so the option parser must not see them.
  if (command === 'php' || command === 'php-cli') {
    preload(import.meta.url, './cli/php.js');
    await (await import('./cli/php.js')).php(rest);
  } else {
    preload(import.meta.url, './cli/program.js', ...(command === 'serve' ? ['./cli/serve.js'] : []));
    await (await (await import('./cli/program.js')).createProgram(command)).parseAsync();
  }
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message);
  process.exitCode = error.exitCode;
}
