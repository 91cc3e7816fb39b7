// ephpm route URL
import { STATUS_CODES } from 'node:http';
import { isIP } from 'node:net';
import { relative } from 'node:path';
import { ConfigError, UserError } from '../../base/errors.js';
import { type InspectOptions, printJson, printTable } from '../../base/terminal.js';
import { loadConfig } from '../../config/load.js';
import { toBytes } from '../../engine/wire.js';
import { Hosts } from '../../http/routing/hosts.js';
import { hostName, parseTarget, printable } from '../../http/target.js';
import type { Feature } from '../../server/feature.js';
import { DryRun } from './dry-run.js';
import type { Answer } from './evaluator.js';
import type { Outcome } from './router.js';
import type { RulesConfig } from './settings.js';
import { unescaped } from './urls.js';

export interface RouteOptions extends InspectOptions {
  method: string;
  header?: string[];
  client: string;
  phpRoot?: string;
}

export async function showRoute(features: readonly Feature[], url: string, options: RouteOptions): Promise<void> {
  const [, scheme = 'http', login, authority, rest = ''] =
    /^(?:(https?):\/\/(?:([^/?#]*)@)?([^/?#]*))?(.*)$/is.exec(toBytes(url)) ?? [];
  const target = parseTarget(rest.startsWith('/') ? rest : `/${rest}`);
  const headers = {
    ...(authority && { host: authority }),
    ...(login && { authorization: `Basic ${btoa(unescaped(login))}` }),
    ...headersOf(options),
  };
  const serverName = hostName(headers.host ?? 'localhost');
  if (authority === undefined && !rest.startsWith('/'))
    throw new ConfigError(`Give a path that starts with a slash, or a URL that starts with http://, not "${url}".`);
  if (!target || !serverName) throw new ConfigError(`Give a path such as /about, or a URL. "${url}" would get 400.`);
  if (!isIP(options.client)) throw new ConfigError(`--client must be an IP address, got "${options.client}".`);

  const flags = [{ key: 'server.document_root', flag: '--php-root', value: options.phpRoot }];
  const config = loadConfig<RulesConfig>(features, { file: options.config, flags });
  const byHost = new Hosts(config.sites.map((one) => [one.hosts, one])).find(serverName);
  const site = byHost ?? (headers.host === undefined && config.sites.length === 1 ? config.sites[0] : undefined);
  if (!site)
    throw new UserError(`No site has the host ${serverName}, so the answer is 421. Give a URL with the host of one.`);

  const run = new DryRun(features, config, site);
  const request = { target, serverName, headers, method: options.method.toUpperCase(), client: options.client };
  const { answer, page, steps } = await run.send({
    ...request,
    scheme: scheme.toLowerCase() === 'https' ? 'https' : 'http',
  });
  const isNews = (step: (typeof steps)[number], at: number): boolean =>
    step.text !== 'is read' || steps.findIndex(({ origin }) => origin === step.origin) === at;
  const shown = steps.filter(isNews).map(({ origin, text }) => ({
    origin: origin.startsWith(`${run.site.rootText}/`) ? relative('.', origin) : origin,
    text,
  }));
  if (options.json)
    return printJson({ root: run.site.rootText, steps: shown, answer: fieldsOf(answer), warnings: run.warnings });
  for (const warning of run.warnings) console.error(warning);
  printTable([
    ['root', run.site.rootText],
    ...shown.map(({ origin, text }) => [origin, text]),
    ['answer', textOf(answer, page)],
  ]);
}

function headersOf({ header = [] }: RouteOptions): Record<string, string> {
  const pairs = header.map((line) => {
    const [, name, value = ''] = /^([\w-]+):\s*(.*)$/.exec(toBytes(line)) ?? [];
    if (name === undefined) throw new ConfigError(`--header must be such as "Cookie: a=1", got "${line}".`);
    return [name.toLowerCase(), value];
  });
  return Object.fromEntries(pairs);
}

function fieldsOf(answer: Answer): object {
  if (answer.kind === 'file') return { kind: 'file', path: printable(answer.path) };
  if (answer.kind === 'php')
    return {
      kind: 'script',
      script: printable(answer.script),
      path_info: printable(answer.pathInfo),
      query: answer.query,
    };
  if ('location' in answer)
    return { kind: 'redirect', status: 'status' in answer ? answer.status : 301, location: printable(answer.location) };
  return { kind: 'refusal', status: answer.status };
}

function textOf(answer: Answer, page: Outcome['page']): string {
  if (answer.kind === 'file') return `the file ${printable(answer.path)}`;
  if (answer.kind === 'php') {
    const { script, pathInfo, query } = answer;
    return printable(
      `the script ${script}${pathInfo && `, with the path ${pathInfo}`}${query && `, with the query ${query}`}`,
    );
  }
  if ('location' in answer) return `${'status' in answer ? answer.status : 301} to ${printable(answer.location)}`;
  return `${answer.status} ${STATUS_CODES[answer.status] ?? ''}${page && 'kind' in page ? `, by ${textOf(page, undefined)}` : ''}`;
}
