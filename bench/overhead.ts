// npm run bench:overhead: what metrics and traces cost, or with `-- 11 Vulcain` what that costs a
// request without directives.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HELLO } from './comparisons.js';
import { type Contender, createArena, startEphpm } from './contenders.js';
import { table } from './report.js';
import { installWordpress } from './sites.js';
import { compare, type Turns } from './turns.js';

const ROUNDS = Number(process.argv[2] ?? 11);
const TARGET = 0.97;

interface Work extends Turns {
  name: string;
  root: string;
  /** The variable that turns the feature on. */
  key: string;
}

const arena = await createArena();
writeFileSync(join(arena.root, 'index.php'), `<?php echo '${HELLO}';`);
writeFileSync(join(arena.root, 'api.php'), `<?php header('Content-Type: application/json'); echo '"${HELLO}"';`);
const wordpress = await installWordpress(arena.work);
const hello = { path: '/', connections: 64, isRight: (body: string) => body === HELLO };
const home = { path: '/', connections: 2, isRight: (body: string) => body.includes('Post 10') };
const json = { ...hello, path: '/api.php?page=2', isRight: (body: string) => body === `"${HELLO}"` };
const [key, vulcain] = ['EPHPM_NODE_API__ENABLED', 'EPHPM_VULCAIN__ENABLED'];
const works: Work[] = [
  { name: 'one-line script', root: arena.root, load: hello, seconds: 14, turnMs: 50, key },
  { name: 'WordPress home page', root: wordpress.root, load: home, seconds: 20, turnMs: 250, key },
  { name: 'Vulcain, one-line page', root: arena.root, load: hello, seconds: 14, turnMs: 50, key: vulcain },
  { name: 'Vulcain, one-line JSON', root: arena.root, load: json, seconds: 14, turnMs: 50, key: vulcain },
];
const rows = [];
for (const work of works.filter(({ name }) => name.includes(process.argv[3] ?? ''))) {
  const start = (isOn: boolean): Promise<Contender> =>
    startEphpm({ ...arena, root: work.root }, 'ephpm', [], { env: { [work.key]: String(isOn) } });
  const { ratio, cells } = await compare(start, work, ROUNDS);
  rows.push([work.name, ...cells, `${TARGET}×${ratio < TARGET ? ', **missed**' : ''}`]);
}
console.log(table(['work', 'requests with them on, against off', 'range', 'target'], rows));
await wordpress.stop?.();
