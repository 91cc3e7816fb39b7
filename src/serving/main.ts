// The entry point of a serving process: HTTP on the event loop, PHP on its threads.
import { phpSettings } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { Engine } from '../engine/engine.js';
import { UserError } from '../errors.js';
import { withAccessLog } from '../http/access-log.js';
import { Dispatcher } from '../http/dispatcher.js';
import { type Handler, HttpServer } from '../http/http-server.js';
import { Site } from '../http/site.js';
import { createLogger } from '../logging/logger.js';
import { type FromServing, LISTENER_FD, type ToServing } from '../supervisor/messages.js';
import { Pools } from './pools.js';

/** The supervisor enforces shutdown_timeout. This process does, a little later, if the supervisor is gone. */
const ORPHAN_GRACE_MS = 1000;

function tell(message: FromServing): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, resolve));
}

async function serve(config: Config, stop: Promise<void>): Promise<void> {
  const log = createLogger(config.logging);
  const site = new Site(config);
  const engine = new Engine(phpSettings(config), (level, message, sink, context) =>
    log[level]({ source: 'php', ...sink?.describe(), context }, message),
  );
  const pools = new Pools(config, site, engine, log);
  process.on('message', ({ type }: ToServing) => {
    if (type === 'hold') engine.hold();
    if (type === 'restart') engine.restart();
  });
  await pools.started();
  const dispatcher = new Dispatcher(site, engine, pools.poolFor, config.server.max_body_size, log);
  const handler: Handler = (request, response, connection) => dispatcher.handle(request, response, connection);
  const server = new HttpServer(config.logging.access ? withAccessLog(handler, log) : handler, log);
  await server.listen(LISTENER_FD);
  await tell({ type: 'ready', summary: pools.summary });

  await stop;
  // exit() would run library destructors under the feet of PHP's threads.
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), config.server.shutdown_timeout + ORPHAN_GRACE_MS);
  await server.drain();
  await engine.stop();
}

const stop = new Promise<void>((resolve) => {
  // Ctrl-C and systemd signal every process of the group.
  process.on('SIGTERM', resolve).on('SIGINT', resolve).on('SIGHUP', resolve).on('disconnect', resolve);
  process.on('message', (message: ToServing) => message.type === 'drain' && resolve());
});

process.on('message', async (message: ToServing) => {
  if (message.type !== 'start') return;
  try {
    await serve(message.config, stop);
    process.exit(0);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    await tell({ type: 'failed', message: error.message, exitCode: error.exitCode });
    process.exit(error.exitCode);
  }
});
