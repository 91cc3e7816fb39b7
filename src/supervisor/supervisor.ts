import { documentRoot } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { createLogger, type Logger } from '../logging/logger.js';
import { version } from '../version.js';
import { openListener } from './listener.js';
import { ServingProcess } from './serving-process.js';

/** npm passes on the Ctrl-C that the terminal has already sent, and that is not a second one. */
const REPEATED_SIGNAL_MS = 500;

/** Holds the socket and runs the serving process until a signal or a crash. Resolves to the exit code. */
export async function supervise(config: Config): Promise<number> {
  const root = documentRoot(config);
  const log = createLogger(config.logging);
  const listener = await openListener(config.server.listen);
  const onChanged = (path: string): void => {
    log.info({ path }, 'A file changed: restarting with fresh code');
    serving?.send({ type: 'restart' });
  };
  let serving: ServingProcess | undefined;
  const stopWatching =
    config.watch.length > 0
      ? await (await import('./watcher.js')).watchFiles(
          config,
          { onChanging: () => serving?.send({ type: 'hold' }), onChanged },
          log,
        )
      : undefined;
  serving = new ServingProcess(config, listener.fd);
  const signal = stopSignal(() => serving.kill());

  let cause: { signal: string } | { crash: string | undefined };
  try {
    const started = serving.ready.then((summary) => {
      log.info({ url: listener.url, root, ...summary }, `ephpm ${version} is listening`);
      return serving.ended;
    });
    cause = await Promise.race([signal.then((name) => ({ signal: name })), started.then((crash) => ({ crash }))]);
  } finally {
    listener.close();
    await stopWatching?.();
  }

  if ('signal' in cause) return drain(serving, cause.signal, config.server.shutdown_timeout, log);
  if (cause.crash === undefined) return 0;
  log.fatal(`The serving process ended with ${cause.crash}.`);
  return 1;
}

/** Resolves at the first SIGTERM or SIGINT. A later SIGINT means the user will not wait. */
function stopSignal(onImpatience: () => void): Promise<string> {
  return new Promise((resolve) => {
    let first: number | undefined;
    const onSignal = (name: string): void => {
      first ??= performance.now();
      resolve(name);
      if (name === 'SIGINT' && performance.now() - first > REPEATED_SIGNAL_MS) onImpatience();
    };
    process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  });
}

async function drain(serving: ServingProcess, signal: string, timeoutMs: number, log: Logger): Promise<number> {
  log.info({ signal }, 'Stopping: waiting for running requests');
  serving.drain();
  const timer = setTimeout(() => {
    log.warn('Requests were still running at server.shutdown_timeout, and were cut off.');
    serving.kill();
  }, timeoutMs);
  await serving.ended;
  clearTimeout(timer);
  log.info('Stopped');
  return 0;
}
