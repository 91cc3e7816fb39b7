import type { Server } from 'node:http';
import { errorMessage } from '../../base/errors.js';
import type { Listener } from '../../server/listener.js';
import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { type Application, serveGuarded } from './guarded-server.js';
import { type AdminConfig, tokenFile } from './settings.js';
import { newToken, storedToken } from './token.js';

type Context = SupervisorContext<AdminConfig>;

/** The Node API's server. It outlasts reloads. */
class NodeApi {
  token: string | undefined;
  private hasDashboard = false;
  private server: Server | undefined;
  private application: Promise<Application> | undefined;
  private context: Context | undefined;

  constructor(private readonly listener: Listener) {}

  configure(context: Context): void {
    const { config, log } = context;
    const { secret, dashboard } = config.node_api;
    const token = secret ?? tokenOfFile(context);
    [this.context, this.token, this.application] = [context, token, undefined];
    this.server ??= serveGuarded(
      this.listener.giveAway(),
      () => this.token as string,
      () => this.load(),
    );
    const password = secret ? 'node_api.secret' : `the token in ${tokenFile()}`;
    if (dashboard && !this.hasDashboard)
      log.info(`The dashboard is at ${this.listener.url}. Sign in with any name, and ${password}.`);
    this.hasDashboard = dashboard;
  }

  close(): void {
    this.server?.close();
    this.listener.close();
  }

  private load(): Promise<Application> {
    const [context, token] = [this.context, this.token] as [Context, string];
    this.application ??= import('./node-app.js').then(({ createNodeApp }) =>
      createNodeApp(context, this.listener.url, token),
    );
    return this.application;
  }
}

function tokenOfFile({ log }: Context): string {
  try {
    return storedToken();
  } catch (error) {
    log.warn(
      `Only local commands can use the Node API, since ${tokenFile()} cannot be used: ${errorMessage(error)}. Set node_api.secret.`,
    );
    return newToken();
  }
}

export function supervise(
  context: Context,
  earlier?: SupervisorPart & { api: NodeApi },
): SupervisorPart & { api: NodeApi } {
  const listener = context.listener as Listener;
  const api = earlier?.api ?? new NodeApi(listener);
  return {
    api,
    summary: { node_api: listener.url },
    description: { api: listener.url },
    ownerCommands: { token: () => ({ token: api.token }) },
    start: async () => api.configure(context),
    stop: async () => api.close(),
  };
}
