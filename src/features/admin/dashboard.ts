// The dashboard's files, and its way to the nodes. The browser talks to this server alone.
import { readdirSync, readFileSync } from 'node:fs';
import { type Answer, json, type Routes } from './guarded-server.js';
import type { WatchedNode } from './watched-node.js';

const TYPES: Record<string, string> = {
  html: 'text/html',
  css: 'text/css',
  js: 'text/javascript',
  svg: 'image/svg+xml',
};

function readFiles(): Map<string, Answer> {
  const inFolder = (dir: URL, prefix = ''): [string, URL][] =>
    readdirSync(dir).map((name) => [prefix + name, new URL(name, dir)]);
  const files: [string, URL][] = [
    ...inFolder(new URL('browser/', import.meta.url), 'browser/').filter(([name]) => name.endsWith('.js')),
    ['format.js', new URL('format.js', import.meta.url)],
    ...inFolder(new URL('../../../../resources/dashboard/', import.meta.url)),
    ['browser/uplot.js', new URL(import.meta.resolve('uplot/dist/uPlot.esm.js'))],
    ['uplot.css', new URL(import.meta.resolve('uplot/dist/uPlot.min.css'))],
  ];
  return new Map(
    files.map(([name, url]) => {
      const type = `${TYPES[name.split('.').at(-1) ?? '']}; charset=utf-8`;
      return [name === 'index.html' ? '/' : `/${name}`, { status: 200, type, body: readFileSync(url) }];
    }),
  );
}

export function dashboardRoutes(nodes: WatchedNode[]): Routes {
  const files = readFiles();
  return async (method, { pathname, search }) => {
    const [, index, path] = /^\/nodes\/(\d+)(\/api\/.*)$/.exec(pathname) ?? [];
    const node = nodes[Number(index)];
    if (!node)
      return method !== 'GET'
        ? undefined
        : pathname === '/nodes'
          ? json(nodes.map(({ url }) => url))
          : files.get(pathname);
    return node.ask(method, path + search);
  };
}
