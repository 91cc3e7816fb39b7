// npm run bench:against -- CHECKOUT [ROUNDS]: the one-line script here, against another checkout that is set up.
import { existsSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { projectDir } from '../php-build/paths.js';
import { HELLO } from './comparisons.js';
import { type Contender, createArena, startEphpm } from './contenders.js';
import { table } from './report.js';
import { compare } from './turns.js';

const [other = '', rounds = '11'] = process.argv.slice(2);
if (!other || !existsSync(join(other, 'build/native'))) {
  console.error('Name another checkout of ephpm, in which scripts/setup has been run.');
  process.exit(2);
}

const arena = await createArena();
writeFileSync(join(arena.root, 'index.php'), `<?php echo '${HELLO}';`);
const load = { path: '/', connections: 64, isRight: (body: string) => body === HELLO };
const start = (isThis: boolean): Promise<Contender> =>
  startEphpm(arena, 'ephpm', [], { checkout: isThis ? projectDir : resolve(other) });
const { cells } = await compare(start, { load, seconds: 14, turnMs: 50 }, Number(rounds));
console.log(table(['work', 'requests here, against there', 'range'], [['one-line script', ...cells]]));
