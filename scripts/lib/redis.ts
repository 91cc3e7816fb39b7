import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { freePort } from '../../src/base/free-port.js';

const run = promisify(execFile);

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** A redis-server of our own on loopback. It keeps its port, and what it has saved in `dir`, when it is started again. */
export class RedisServer {
  private child: ChildProcess | undefined;
  private ended: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly port: number,
    private readonly dir: string,
    private readonly args: string[],
  ) {}

  static async start(dir: string, args: string[] = []): Promise<RedisServer> {
    const server = new RedisServer(await freePort(), dir, args);
    await server.start();
    return server;
  }

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  start(): Promise<void> {
    const args = ['--port', String(this.port), '--bind', '127.0.0.1', '--save', '', ...this.args];
    // Debian's redis-server is a link to this program, in a package that would also start a service.
    const child = spawn('redis-check-rdb', args, { argv0: 'redis-server', cwd: this.dir });
    this.child = child;
    this.ended = once(child, 'exit');
    running.add(child);
    return new Promise((ready, fail) => {
      let log = '';
      for (const stream of [child.stdout, child.stderr])
        stream.on('data', (text) => {
          log = log.slice(-4000) + text;
          if (log.includes('Ready to accept connections')) ready();
        });
      this.ended.then(() => fail(new Error(`Redis did not start:\n${log}`)), fail);
    });
  }

  async cli(...args: string[]): Promise<string> {
    return (await run('redis-cli', ['-p', String(this.port), ...args])).stdout.trim();
  }

  signal(signal: NodeJS.Signals): void {
    this.child?.kill(signal);
  }

  async stop(): Promise<void> {
    this.signal('SIGKILL');
    await this.ended;
  }
}

const SLOTS = 16_384;

/** One master in each of `dirs`. */
export async function startRedisCluster(dirs: string[]): Promise<RedisServer[]> {
  const servers: RedisServer[] = [];
  for (const [i, dir] of dirs.entries()) {
    const bus = String(await freePort());
    const options = { enabled: 'yes', port: bus, 'node-timeout': '1000', 'require-full-coverage': 'no' };
    const args = Object.entries(options).flatMap(([name, value]) => [`--cluster-${name}`, value]);
    const server = await RedisServer.start(dir, args);
    const firstSlot = (index: number): number => Math.floor((index * SLOTS) / dirs.length);
    await server.cli('cluster', 'addslotsrange', String(firstSlot(i)), String(firstSlot(i + 1) - 1));
    for (const other of servers) await other.cli('cluster', 'meet', '127.0.0.1', String(server.port), bus);
    servers.push(server);
  }
  const isWhole = new RegExp(`cluster_state:ok\\s+cluster_slots_assigned:${SLOTS}\\s+cluster_slots_ok:${SLOTS}`);
  for (const server of servers) while (!isWhole.test(await server.cli('cluster', 'info'))) await sleep(50);
  return servers;
}
