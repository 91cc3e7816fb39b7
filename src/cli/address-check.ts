import { UserError } from '../base/errors.js';
import type { Config } from '../config/load.js';
import type { KeyName } from '../config/schema.js';
import { describeAll, isFor, listSupervisors } from '../server/control/client.js';
import { ListenError, openListeners, openPrivateListeners } from '../server/supervisor/listener.js';

/** Whether the server could listen. An address that this project's own server holds is no fault. */
export async function checkAddress(config: Config): Promise<{ url: string; ownPid?: number } | { fault: string }> {
  const address = config.server.listen;
  try {
    const listeners = await openListeners(config);
    for (const { close } of listeners) close();
    for (const { close } of Object.values(await openPrivateListeners(config))) close();
    return { url: listeners[0].url };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const ending = 'path' in address ? `unix:${address.path}` : `:${address.port}`;
    const own = (await describeAll(listSupervisors())).find(
      ({ instance }) =>
        instance?.url.endsWith(ending) && isFor(instance, config.file ?? config.projectDir, config.file !== undefined),
    );
    if (own?.instance) return { url: own.instance.url, ownPid: own.server.pid };
    const { origins } = config;
    const setting = error instanceof ListenError ? error.setting : '';
    const origin =
      origins[setting as KeyName] ?? origins[setting === 'tls.http_redirect' ? 'tls.auto' : 'server.listen'];
    return { fault: `${origin}: ${error.message.replace('with --listen', 'with server.listen')}` };
  }
}
