// npm test and npm run test:quick.
import { Command, InvalidArgumentError } from 'commander';
import { SetupError, say } from '../php-build/steps.js';
import { hasTag, runSuites, testFiles } from './lib/run-suites.js';

const CORE = ['base', 'engine', 'config', 'http', 'server'].map((name) => `test/${name}`);
// Large downloads, so only on request: npm run test:apps.
const GALLERY = 'test/gallery';

function positiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above 0.');
  return Number(text);
}

const command = new Command('npm test --')
  .description('Run the tests: every *.test.js under test/ but the gallery, the longest first.')
  .argument('[PATH...]', 'only these folders or files, such as test/features/kv')
  .option('--quick', `only the core (${CORE.join(', ')}), without the files tagged "slow", which it lists`)
  .option('--concurrency <FILES>', 'how many files run at once (default: two for each core)', positiveInteger)
  .parse();
const { quick, concurrency } = command.opts<{ quick?: boolean; concurrency?: number }>();

try {
  const found = testFiles(command.args.length > 0 ? command.args : quick ? CORE : undefined);
  const files = found.filter(
    (file) => !file.startsWith(GALLERY) || command.args.some((path) => path.includes(GALLERY)),
  );
  const leftOut = files.filter((file) => quick && hasTag(file, 'slow'));
  const selected = files.filter((file) => !leftOut.includes(file));
  process.exitCode = (await runSuites(selected, concurrency)) ? 0 : 1;
  if (leftOut.length > 0) say(`\nLeft out as slow. Run them with:\n  npm test -- ${leftOut.join(' ')}`);
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(error.message);
  process.exitCode = 1;
}
