// npm run bench:database: pages that use the database directly, and through the proxy. docs/performance.md has the method.

import { once } from 'node:events';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { startMariadb } from '../scripts/lib/mariadb.js';
import { startPostgres } from '../scripts/lib/postgres.js';
import { createArena, startEphpm } from './contenders.js';
import { table } from './report.js';
import { measure, median, type Sample } from './wrk.js';

const ROUNDS = Number(process.argv[2] ?? 7);
const SECONDS = 2;
const MANY = 100;
const DELAY_MS = 1;

const arena = await createArena();
const { work, root, certFile } = arena;
// For PostgreSQL's own user.
chmodSync(work, 0o755);
writeFileSync(join(root, 'index.php'), '<?php');
writeFileSync(
  join(root, 'page.php'),
  `<?php
  $port = $_GET['port'] ?? getenv('DB_PORT');
  $tls = isset($_GET['port'], $_GET['tls']) ? [PDO::MYSQL_ATTR_SSL_CIPHER => 'HIGH', PDO::MYSQL_ATTR_SSL_VERIFY_SERVER_CERT => false] : [];
  $db = new PDO(getenv('DB_CONNECTION') . ":host=127.0.0.1;port=$port;dbname=bench", 'bench', 'bench', $tls + [PDO::ATTR_EMULATE_PREPARES => true]);
  for ($i = $sum = 0; $i < $_GET['queries']; $i++) $sum += $db->query('SELECT n FROM numbers WHERE id = 1')->fetchColumn();
  echo $sum;`,
);

const folder = (name: string): string => mkdirSync(join(work, name), { recursive: true }) as string;
const mariadb = await startMariadb(folder('mariadb'), 'bench', [`--ssl-cert=${certFile}`, `--ssl-key=${certFile}`]);
const postgres = await startPostgres(folder('postgres'), 'bench');
const FILL = 'CREATE TABLE numbers (id INT PRIMARY KEY, n INT); INSERT INTO numbers VALUES (1, 1)';
await mariadb.query(`USE bench; ${FILL}`);
await postgres.query(`SET ROLE bench; ${FILL}`);

/** Stands for a network, but for TCP's own handshake, which favours the direct connection. */
const relay = createServer({ noDelay: true }, (near) => {
  const far = connect({ port: mariadb.port, host: '127.0.0.1', noDelay: true });
  const carry = (from: Socket, to: Socket): void => {
    from.on('data', (chunk) => setTimeout(() => to.write(chunk), DELAY_MS));
    from.on('error', () => {}).on('close', () => setTimeout(() => to.destroy(), DELAY_MS));
  };
  carry(near, far);
  carry(far, near);
}).unref();
await once(relay.listen(0, '127.0.0.1'), 'listening');
const { port } = relay.address() as AddressInfo;
const distant = { port, url: mariadb.url.replace(String(mariadb.port), String(port)) };

const rows: string[][] = [];
for (const [name, database, isTls, target] of [
  ['PostgreSQL', postgres, false, 2],
  ['MariaDB', mariadb, false, 1],
  ['MariaDB, 1 ms away', distant, false, undefined],
  ['MariaDB over TLS', mariadb, true, undefined],
] as const) {
  const section = `EPHPM_DB__${database === postgres ? 'POSTGRES' : 'MYSQL'}`;
  const env = {
    [`${section}__URL`]: database.url + (isTls ? '?sslmode=require' : ''),
    [`${section}__LISTEN`]: '127.0.0.1:0',
  };
  const server = await startEphpm(arena, name, [], { env });
  for (const queries of [1, MANY]) {
    const run = (isDirect: boolean, seconds = SECONDS): Promise<Sample> => {
      const path = `/page.php?queries=${queries}${isDirect ? `&port=${database.port}` : ''}${isTls ? '&tls' : ''}`;
      return measure(server, { path, connections: 8, isRight: (body) => body === String(queries) }, seconds, work);
    };
    await run(false, queries === 1 ? 10 : 2);
    const rounds: [direct: number, proxied: number][] = [];
    while (rounds.length < ROUNDS) rounds.push([(await run(true)).perSecond, (await run(false)).perSecond]);
    const ratios = rounds.map(([direct, proxied]) => proxied / direct);
    const goal = queries === 1 ? target : undefined;
    rows.push([
      name,
      String(queries),
      ...[0, 1].map((side) => Math.round(median(rounds.map((round) => round[side] ?? 0))).toLocaleString('en')),
      `${median(ratios).toFixed(2)}×`,
      [Math.min(...ratios), Math.max(...ratios)].map((ratio) => ratio.toFixed(2)).join('–'),
      goal ? `${goal}×${median(ratios) < goal ? ', **missed**' : ''}` : 'none',
    ]);
  }
  await server.stop();
}
console.log(table(['database', 'queries', 'pages/s, direct', 'through the proxy', 'ratio', 'range', 'target'], rows));
await Promise.all([mariadb.stop(), postgres.stop()]);
