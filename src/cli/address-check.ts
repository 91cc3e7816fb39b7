import { ConfigError, UserError } from '../base/errors.js';
import type { Config } from '../config/config.js';
import { features } from '../features/index.js';
import { describeAll, isFor, listSupervisors } from '../server/control/client.js';
import { ListenError } from '../server/listener.js';
import { Listeners } from '../server/supervisor/listeners.js';

/** Whether the server could listen. An address that this project's own server holds is no fault. */
export async function checkAddress(config: Config): Promise<{ url: string; ownPid?: number } | { fault: string }> {
  const address = config.server.listen;
  try {
    const listeners = await Listeners.open(features, config);
    listeners.close();
    return { url: listeners.main.url };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    if (error instanceof ConfigError) return { fault: error.message };
    const ending = 'path' in address ? `unix:${address.path}` : `:${address.port}`;
    const own = (await describeAll(listSupervisors())).find(
      ({ instance }) =>
        instance?.url.endsWith(ending) && isFor(instance, config.file ?? config.projectDir, config.file !== undefined),
    );
    if (own?.instance) return { url: own.instance.url, ownPid: own.server.pid };
    const origin = (error instanceof ListenError && error.origin) || config.origins['server.listen'];
    return { fault: `${origin}: ${error.message.replace('with --listen', 'with server.listen')}` };
  }
}
