import { UserError } from './base/errors.js';

const [command, ...rest] = process.argv.slice(2);
try {
  // Every argument after `php` is PHP's, so the option parser must not see them.
  if (command === 'php' || command === 'php-cli') await (await import('./cli/php.js')).php(rest);
  else await (await (await import('./cli/program.js')).createProgram()).parseAsync();
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message);
  process.exitCode = error.exitCode;
}
