// All that a server answers on node_api.listen, under one configuration.
import assert from 'node:assert';
import type { SupervisorContext } from '../../server/supervisor/part.js';
import { observability } from '../observability/index.js';
import { addApiRoutes } from './api.js';
import { type App, createApp, type WithRoutes } from './app.js';
import { NodeClient } from './client.js';
import type { AdminConfig } from './settings.js';
import { WatchedNode } from './watched-node.js';

type Routed = WithRoutes<unknown> & Parameters<SupervisorContext<AdminConfig>['partOf']>[0];

const hasRoutes = <F extends object>(feature: F): feature is F & Routed => 'routes' in feature;

export function createNodeApp(context: SupervisorContext<AdminConfig>, url: string, token: string): Promise<App> {
  const { config, features, partOf } = context;
  const observed = partOf(observability);
  assert(observed);
  return createApp(async (app) => {
    addApiRoutes(app, context, observed);
    for (const feature of features.filter(hasRoutes)) (await feature.routes()).addRoutes(app, partOf(feature));
    if (!config.node_api.dashboard) return;
    const self = new WatchedNode(new NodeClient(url, () => token));
    await (await import('./dashboard.js')).addDashboard(app, [self], features);
  });
}
