import type { SupervisorContext } from '../../server/supervisor/part.js';
import type { ChangeBatch } from '../../server/supervisor/watch/change-batcher.js';
import type { Change } from '../../server/supervisor/watch/watcher.js';
import { payloadOf } from './payload.js';
import type { HotReloadProtocol } from './protocol.js';
import type { HotReloadConfig } from './settings.js';

/** A worker that takes longer is announced anyway. The browser's request then waits for it. */
const BOOT_TIMEOUT_MS = 30_000;
const ANSWER_TIMEOUT_MS = 2000;
/** An echo is a new file, or one of the last update's, written this soon after it while PHP ran a command. */
const ECHO_MS = 5000;
const MAX_ECHOES = 2;

/** In the supervisor: tells browsers of the changes that the application has not made itself. */
export class Announcer {
  private unchecked: { change: Change; accept(): void }[] = [];
  /** These keep checks, and updates, in order. */
  private checking = Promise.resolve();
  private announcing = Promise.resolve();
  private lastUpdate = Number.NEGATIVE_INFINITY;
  private lastPaths = new Set<string>();
  private echoes = 0;
  private onlyEchoes = true;
  private warned = false;

  constructor(
    private readonly context: SupervisorContext<HotReloadConfig, HotReloadProtocol>,
    private readonly publish: (data: string) => void,
  ) {}

  /** A page that writes a file would otherwise be fetched again, and write it again. */
  unlessOwnWrite(change: Change, accept: () => void): void {
    if (this.unchecked.push({ change, accept }) === 1) this.checking = this.checking.then(() => this.check());
  }

  /** Call it after the restart, if there is one. */
  announce({ changes, paths }: ChangeBatch): void {
    this.echoes = this.onlyEchoes ? this.echoes + 1 : 0;
    this.onlyEchoes = true;
    this.lastUpdate = performance.now();
    this.lastPaths = paths;
    if (changes.length === 0) return;
    const booted = this.context.server.awaitBoot(BOOT_TIMEOUT_MS);
    this.announcing = Promise.all([booted, this.announcing]).then(() => {
      this.lastUpdate = performance.now();
      this.context.log.debug({ path: changes[0]?.path, count: changes.length }, 'Telling browsers of a change');
      this.publish(payloadOf(changes));
    });
  }

  private async check(): Promise<void> {
    const batch = this.unchecked.splice(0);
    const { server, channel } = this.context;
    const paths = batch.map(({ change }) => change.path);
    const answers = await channel.ask(server.children('member', 'successor'), 'ownWrites', paths, ANSWER_TIMEOUT_MS);
    const byPhp = new Set(answers.flatMap((answer) => answer?.byPhp ?? []));
    const duringCommand = new Set(answers.flatMap((answer) => answer?.duringCommand ?? []));
    for (const { change, accept } of batch) {
      const { path, effect } = change;
      if (byPhp.has(path)) continue;
      // What a command writes cannot be seen, only that the same thing keeps happening.
      const isRepeat = effect !== 'modify' || this.lastPaths.has(path);
      const isEcho = isRepeat && duringCommand.has(path) && performance.now() - this.lastUpdate < ECHO_MS;
      if (isEcho && this.echoes >= MAX_ECHOES) {
        if (!this.warned)
          this.context.log.warn({ path }, 'A command that PHP runs keeps changing this. Narrow hot_reload.watch.');
        this.warned = true;
        continue;
      }
      this.onlyEchoes &&= isEcho;
      accept();
    }
  }
}
