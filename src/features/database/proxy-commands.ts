import { timeText } from '../../base/format.js';
import { printable, printJson, printTable } from '../../base/terminal.js';
import { connect, type NodeRequest, queryOfFlags } from '../admin/public.js';
import { serverText } from './format.js';
import { listingQuery } from './node-api.js';
import type { Answers, DatabaseStatus, Digest, SlowQuery, Table } from './proxy/types.js';

export type DbOptions = NodeRequest<{
  sort?: string;
  limit?: string;
  since?: string;
  withExplain?: boolean;
}>;

const LISTED_CHARACTERS = 160;

/** With --json it prints the answer, and else has `show` do so. */
async function ask<T>(options: DbOptions, route: string, show: (answer: T) => void): Promise<void> {
  const { sort, limit, since, withExplain } = options;
  const flags = { sort, limit, since, explain: withExplain && '' };
  const query = queryOfFlags(flags, listingQuery);
  const [method, path] = route.split(' ') as ['GET' | 'POST', string];
  const answer = await (await connect(options)).call<T>(method, `/api/${path}?${query}`);
  (options.json ? printJson : show)(answer);
}

export const status = (options: DbOptions): Promise<void> =>
  ask<DatabaseStatus>(options, 'GET db', ({ kind, listen, clients, sessions, refused, servers, ...all }) =>
    printTable([
      ['endpoint', `${listen}, for ${kind === 'mysql' ? 'MySQL' : 'PostgreSQL'}`],
      ['clients', `${clients} now, ${sessions} in all`],
      [
        'refused',
        `${refused.exhausted} for a full pool, ${refused.unreachable} for a dead database, ${refused.login} for their password`,
      ],
      ['queries', `${all.queries} in ${timeText(all.query_ms)}, ${all.errors} failed, ${all.slow} slow`],
      ...servers.map((one) => [
        one.role,
        `${one.address}, ${serverText(one)}, ${one.lent} of ${one.max} connections lent`,
      ]),
    ]),
  );

export async function pool(options: DbOptions): Promise<void> {
  const { servers } = await (await connect(options)).call<DatabaseStatus>('GET', '/api/db');
  if (options.json) return printJson(servers);
  const columns = 'address role state lent idle resetting max waiting opened reused queries'.split(' ');
  printTable([columns, ...servers.map((one) => columns.map((name) => String(one[name as keyof typeof one])))]);
}

export const drain = (options: DbOptions): Promise<void> =>
  ask<Answers['drain']>(options, 'POST db/drain', ({ drained }) =>
    console.log(`Draining ${drained} connections. Those that are lent are closed when they come back.`),
  );

export const reset = (options: DbOptions): Promise<void> =>
  ask(options, 'POST db/digests/reset', () => console.log('The digests and the slow queries have been forgotten.'));

function figuresOf({ count, errors, total_ms, mean_ms, worst_ms }: Digest): Record<string, string> {
  const [total = '', mean = '', worst = ''] = [total_ms, mean_ms, worst_ms].map(timeText);
  return { count: String(count), total, mean, worst, errors: String(errors) };
}

const short = (sql: string): string => (sql.length > LISTED_CHARACTERS ? `${sql.slice(0, LISTED_CHARACTERS)}…` : sql);

export const digests = (options: DbOptions): Promise<void> =>
  ask<Digest[]>(options, 'GET db/digests', (all) => {
    if (!all[0]) return console.log('There are no such queries.');
    const rows = all.map((one) => [one.id, ...Object.values(figuresOf(one)), short(one.sql)]);
    printTable([['id', ...Object.keys(figuresOf(all[0])), 'sql'], ...rows]);
  });

export const digest = (options: DbOptions, id: string): Promise<void> =>
  ask<NonNullable<Answers['digest']>>(options, `GET db/digests/${encodeURIComponent(id)}`, (one) => {
    console.log(printable(`${one.sql}\n`));
    const seen = { 'first seen': one.first_seen, 'last seen': one.last_seen };
    printTable([
      ...Object.entries({ ...figuresOf(one), ...seen }),
      ...one.slow
        .slice(0, 10)
        .map(({ time, duration_ms, server }) => ['slow', `${timeText(duration_ms)} at ${time} on ${server}`]),
    ]);
  });

export const slow = (options: DbOptions): Promise<void> =>
  ask<SlowQuery[]>(options, 'GET db/slow', (all) => {
    const cellsOf = ({ time, duration_ms, digest, sql, failed }: SlowQuery): string[] => [
      new Date(time).toTimeString().slice(0, 8),
      timeText(duration_ms),
      digest,
      `${failed ? 'FAILED ' : ''}${options.withExplain ? sql : short(sql)}`,
    ];
    if (all.length === 0) return console.log('There are no such queries.');
    if (!options.withExplain) return printTable([['time', 'duration', 'digest', 'sql'], ...all.map(cellsOf)]);
    for (const one of all) {
      console.log(printable(`${cellsOf(one).join('  ')}\n`));
      if (one.plan) printRows(one.plan);
      else console.log(printable(`No plan: ${one.no_plan}`));
      console.log();
    }
  });

export function printRows({ columns, rows }: Table): void {
  printTable([columns, ...rows.map((row) => row.map((value) => value?.replaceAll('\n', '\\n') ?? 'NULL'))]);
}
