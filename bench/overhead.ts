// npm run bench:overhead: what metrics and traces cost, or with `-- 11 Vulcain` what that costs a
// request without directives, and with `-- 11 .htaccess` what stock rules cost.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { laravel } from '../scripts/lib/third-party.js';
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
  /** Its two values, if they are not true and false. */
  values?: [on: string, off: string];
  target?: number;
}

const arena = await createArena();
writeFileSync(join(arena.root, 'index.php'), `<?php echo '${HELLO}';`);
writeFileSync(join(arena.root, 'api.php'), `<?php header('Content-Type: application/json'); echo '"${HELLO}"';`);
const wordpress = await installWordpress(arena.work);
const hello = { path: '/', connections: 64, isRight: (body: string) => body === HELLO };
const home = { path: '/', connections: 2, isRight: (body: string) => body.includes('Post 10') };
const json = { ...hello, path: '/api.php?page=2', isRight: (body: string) => body === `"${HELLO}"` };
const [key, vulcain] = ['EPHPM_NODE_API__ENABLED', 'EPHPM_VULCAIN__ENABLED'];
const STOCK_RULES = {
  WordPress: `RewriteEngine On
    RewriteRule .* - [E=HTTP_AUTHORIZATION:%{HTTP:Authorization}]
    RewriteBase /
    RewriteRule ^index\\.php$ - [L]
    RewriteCond %{REQUEST_FILENAME} !-f
    RewriteCond %{REQUEST_FILENAME} !-d
    RewriteRule . /index.php [L]`,
  Laravel: readFileSync(join(await laravel(), 'public/.htaccess'), 'utf8'),
};
const withRules = Object.entries(STOCK_RULES).flatMap(([name, rules]) => {
  const root = join(arena.work, `${name}-rules`);
  const style = 'a { color: red }\n'.repeat(60);
  mkdirSync(join(root, 'css'), { recursive: true });
  writeFileSync(join(root, '.htaccess'), rules);
  copyFileSync(join(arena.root, 'index.php'), join(root, 'index.php'));
  writeFileSync(join(root, 'css/app.css'), style);
  const common = { root, seconds: 10, turnMs: 50, key: 'EPHPM_SERVER__HTACCESS', target: 0.9 };
  const file = { ...hello, path: '/css/app.css', isRight: (body: string) => body === style };
  return [
    { ...common, name: `.htaccess of ${name}, static file`, load: file, values: ['all', 'off'] },
    {
      ...common,
      name: `.htaccess of ${name}, one-line script`,
      load: { ...hello, path: '/a/page' },
      values: ['access', 'off'],
    },
  ] satisfies Work[];
});
const works: Work[] = [
  { name: 'one-line script', root: arena.root, load: hello, seconds: 14, turnMs: 50, key },
  { name: 'WordPress home page', root: wordpress.root, load: home, seconds: 20, turnMs: 250, key },
  { name: 'Vulcain, one-line page', root: arena.root, load: hello, seconds: 14, turnMs: 50, key: vulcain },
  { name: 'Vulcain, one-line JSON', root: arena.root, load: json, seconds: 14, turnMs: 50, key: vulcain },
  ...withRules,
];
const rows = [];
for (const work of works.filter(({ name }) => name.includes(process.argv[3] ?? ''))) {
  const start = (isOn: boolean): Promise<Contender> =>
    startEphpm({ ...arena, root: work.root }, 'ephpm', [], {
      env: { [work.key]: work.values?.[Number(!isOn)] ?? String(isOn) },
    });
  const { ratio, cells } = await compare(start, work, ROUNDS);
  const { target = TARGET } = work;
  rows.push([work.name, ...cells, `${target}×${ratio < target ? ', **missed**' : ''}`]);
}
console.log(table(['work', 'requests with them on, against off', 'range', 'target'], rows));
await wordpress.stop?.();
