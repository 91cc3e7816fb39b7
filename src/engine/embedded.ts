import type { Logger } from '../base/logging/logger.js';
import { cpuCount } from '../base/machine.js';
import { system } from '../base/system.js';
import { Engine } from './engine.js';
import type { Host } from './host-calls.js';
import type { PoolSize } from './pool.js';
import type { PhpSettings } from './settings.js';
import { startWatchdog } from './watchdog.js';
import { Worker, type WorkerSpec } from './worker.js';

/** The engine in a process that has no supervisor to replace it: a user's program, or the CLI's helper. */
export class Embedded {
  readonly engine: Engine;
  private stopWatchdog: (() => void) | undefined;

  constructor(
    settings: PhpSettings,
    manifest: Buffer | undefined,
    host: Host,
    private log: Logger,
  ) {
    this.engine = new Engine(
      settings,
      { scoreboardFd: system().createMemoryFile() },
      {
        host,
        manifest,
        onLog: (level, message, sink, context) =>
          (sink?.log ?? this.log)[level]({ source: 'php', ...sink?.describe(), context }, message),
        onCodeReset: (ticket) => {
          this.engine.restart(false);
          this.engine.finishReset(ticket);
        },
        onOpcacheFull: () => this.log.warn('OPcache is full, and stays off until this process is restarted.'),
      },
    );
    this.engine.keepProcessAlive(false);
  }

  /** From now until rest(), it keeps the process alive. A limit of 0 is none. */
  wake(requestTimeoutMs: number, queueTimeoutMs: number, log: Logger): void {
    this.log = log;
    this.engine.keepProcessAlive(true);
    const onStuck = (script: object): void =>
      log.error(script, 'A script cannot be interrupted, and keeps its thread.');
    this.stopWatchdog = startWatchdog(
      this.engine,
      { requestTimeoutMs, queueTimeoutMs, cpus: cpuCount(), onStuck },
      log,
    ).stop;
  }

  /** Call it once every pool has stopped. */
  rest(): void {
    this.stopWatchdog?.();
    this.engine.keepProcessAlive(false);
  }

  startWorker(spec: WorkerSpec, size: PoolSize, retriesBoot: boolean): Worker {
    return new Worker({ ...spec, size, retriesBoot }, this.engine, this.log);
  }
}
