// What follows when a file changes. The core restarts the workers, and features add files and reactions of their own.
import type { Logger } from '../../../base/logging/logger.js';
import type { Config } from '../../../config/config.js';
import type { WatchPattern } from '../../../config/values.js';
import { type ChangeBatch, ChangeBatcher } from './change-batcher.js';
import { type Change, watchFiles } from './watcher.js';

const CODE_GLOB = '**/*.{php,yaml,yml,twig,env}';

interface Workers {
  /** Requests wait from now until the restart. */
  hold(): void;
  restart(keepDependencies: boolean): Promise<void>;
}

export class FileChanges {
  /** It may drop a change, or accept it later. */
  screen = (_change: Change, accept: () => void): void => accept();
  /** They are told of a batch once fresh code has been asked for. */
  readonly listeners: ((batch: ChangeBatch) => void)[] = [];
  /** They stop what features watch by themselves. */
  readonly stops: (() => Promise<unknown>)[] = [];
  private readonly batcher: ChangeBatcher;

  constructor(
    private readonly config: Config,
    workers: Workers,
    private readonly log: Logger,
  ) {
    this.batcher = new ChangeBatcher({
      onCodeChanging: () => workers.hold(),
      onOver: (batch) => {
        if (batch.code !== undefined) {
          log.info({ path: batch.code }, 'A file changed: restarting with fresh code');
          void workers.restart(true);
        }
        this.announce(batch);
      },
    });
  }

  followCode(): Promise<void> {
    return this.follow(this.config.watch, CODE_GLOB, () => ({ isCode: true, isShown: false }));
  }

  /** Resolves once every file is being watched. `defaultGlob` is for a pattern with none. */
  async follow(
    patterns: WatchPattern[],
    defaultGlob: string,
    kindOf: (path: string) => { isCode: boolean; isShown: boolean },
  ): Promise<void> {
    const onChange = (change: Change): void => this.screen(change, () => this.batcher.add(change, kindOf(change.path)));
    this.stops.push(await watchFiles(this.config, { patterns, defaultGlob, onChange }, this.log));
  }

  announce(batch: ChangeBatch): void {
    for (const listener of this.listeners) listener(batch);
  }

  async stop(): Promise<void> {
    await Promise.all(this.stops.map((stop) => stop()));
    // Requests are being held for it.
    this.batcher.finish();
  }
}
