// The dashboard's files, and its way to the nodes. The browser talks to this server alone.
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fastifyStatic from '@fastify/static';
import { z } from 'zod/v3';
import { installDir } from '../../base/native-files.js';
import type { Reporting } from '../../server/status-report.js';
import type { App } from './app.js';
import type { WatchedNode } from './watched-node.js';

const SOURCE_DIR = join(installDir, 'dist/src');
/** The scripts keep their places below that, so that their imports hold. */
const FOR_BROWSERS = /^\/(base\/format|features\/[\w-]+\/(format|browser\/[\w-]+))\.js$/;
/** The server's own header says that nothing is stored. */
const UNCACHED = { cacheControl: false, etag: false, lastModified: false, acceptRanges: false };

const inPackage = (name: string): string => fileURLToPath(import.meta.resolve(name));

export async function addDashboard(
  app: App,
  nodes: WatchedNode[],
  features: readonly (Reporting & { name: string })[],
): Promise<void> {
  const panels = await Promise.all(
    features.map(async ({ name, report }) => ((await report?.())?.hasPanel ? name : [])),
  );
  app.get('/panels', async () => panels.flat());
  app.get('/nodes', async () => nodes.map(({ url }) => url));
  app.all(
    '/nodes/:index(^\\d+$)/api/*',
    { schema: { params: z.object({ index: z.coerce.number() }) } },
    async ({ method, url, params }, reply) => {
      const node = nodes[params.index];
      // As it was sent: the router decodes, so it also matches /%61pi/, and what follows would go to another host.
      const [, path] = /^\/nodes\/\d+(\/api\/.*)$/.exec(url) ?? [];
      if (!node || !path) return reply.callNotFound();
      const { status, body } = await node.ask(method === 'HEAD' ? 'GET' : method, path);
      // A node must not serve the browser a page.
      return reply.code(status).type('application/json').send(body);
    },
  );

  await app.register(fastifyStatic, { ...UNCACHED, root: join(installDir, 'resources/dashboard'), wildcard: false });
  const scripts = { ...UNCACHED, decorateReply: false, index: false as const };
  await app.register(fastifyStatic, { ...scripts, root: SOURCE_DIR, allowedPath: (path) => FOR_BROWSERS.test(path) });
  const addFile = (url: string, path: string): unknown =>
    app.get(url, (_request, reply) => reply.sendFile(path.slice(dirname(path).length), dirname(path)));
  addFile('/features/admin/browser/uplot.js', inPackage('uplot/dist/uPlot.esm.js'));
  addFile('/uplot.css', inPackage('uplot/dist/uPlot.min.css'));
}
