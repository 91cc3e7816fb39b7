// What is measured against what, and the target for each.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Arena } from './contenders.js';
import { installLaravel, installWordpress, type Site } from './sites.js';
import type { Load } from './wrk.js';

export type Server =
  | 'nginx + PHP-FPM'
  | 'node:http'
  | 'classic'
  | 'worker'
  | 'classic, logging'
  | 'classic, optimised'
  | 'classic, TLS'
  | 'nginx + PHP-FPM, TLS';

export interface Work extends Load {
  name: string;
}

export interface Comparison {
  title: string;
  subject: [Server, Work];
  baseline: [Server, Work];
  /** The least ratio that meets it. Undefined for a row that is only for information. */
  target: number | undefined;
  /** Compare this latency, inverted so that more is still better, instead of requests per second. */
  latency?: 'p50Ms' | 'p99Ms';
}

export interface Suite {
  install(): Promise<Site>;
  comparisons: Comparison[];
}

export const HELLO = 'Hello, world';
const FPM = 'nginx + PHP-FPM';
const UPLOAD_BYTES = 10 << 20;

export function suites(arena: Arena): Suite[] {
  return [scripts(arena), laravel(arena), wordpress(arena)];
}

function against(title: string, server: Server, work: Work, target: number): Comparison {
  return { title, subject: [server, work], baseline: [FPM, work], target };
}

function overTls(title: string, work: Work, target?: number): Comparison {
  return { title, subject: ['classic, TLS', work], baseline: ['nginx + PHP-FPM, TLS', work], target };
}

function overHttp2(work: Work): Work {
  return { ...work, name: `${work.name}, HTTP/2`, connections: 16, streams: 4 };
}

function scripts({ root, work }: Arena): Suite {
  const text = randomBytes(5000).toString('hex');
  const worker = join(work, 'worker.php');
  const file = join(work, 'upload');
  const install = async (): Promise<Site> => {
    writeFileSync(worker, `<?php while (frankenphp_handle_request(function () { echo '${HELLO}'; }));`);
    writeFileSync(join(root, 'index.php'), `<?php echo '${HELLO}';`);
    writeFileSync(join(root, 'large.php'), "<?php echo str_repeat('x', 1 << 20);");
    writeFileSync(join(root, 'upload.php'), "<?php echo filesize($_FILES['f']['tmp_name']);");
    writeFileSync(join(root, 'file.css'), text);
    const boundary = 'a-boundary-that-random-bytes-do-not-hold';
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n`;
    writeFileSync(
      file,
      Buffer.concat([Buffer.from(head), randomBytes(UPLOAD_BYTES), Buffer.from(`\r\n--${boundary}--\r\n`)]),
    );
    upload.upload = { type: `multipart/form-data; boundary=${boundary}`, file };
    return { root, worker };
  };
  const answering = (name: string, path: string, connections: number, expected: string): Work => ({
    name,
    path,
    connections,
    isRight: (body) => body === expected,
  });
  const hello = answering('one-line script', '/index.php', 64, HELLO);
  const alone = answering('one-line script', '/index.php', 1, HELLO);
  const crowd = answering('one-line script', '/index.php', 1000, HELLO);
  const upload = answering('10 MB upload', '/upload.php', 8, String(UPLOAD_BYTES));
  const small = answering('10 kB file', '/file.css', 64, text);
  const comparisons: Comparison[] = [
    against('one-line script, classic', 'classic', hello, 2),
    { ...against('one-line script, classic, by p99 latency', 'classic', hello, 1), latency: 'p99Ms' },
    against('one-line script, worker', 'worker', hello, 3.5),
    { ...against('one-line script, worker, against node:http', 'worker', hello, 0.8), baseline: ['node:http', hello] },
    { ...against('1,000 connections, against 64', 'classic', crowd, 0.85), baseline: ['classic', hello] },
    against('10 kB static file', 'classic', small, 0.8),
    against('1 MB response', 'classic', answering('1 MB response', '/large.php', 16, 'x'.repeat(1 << 20)), 1),
    against('10 MB upload', 'classic', upload, 1),
    { ...against('one connection, by median latency', 'classic', alone, 1), latency: 'p50Ms' },
    { ...against('JSON access log on, against off', 'classic, logging', hello, 0.9), baseline: ['classic', hello] },
    overTls('one-line script over TLS', { ...hello }, 1.3),
    overTls('one-line script over HTTP/2', overHttp2(hello), 1.3),
    overTls('10 kB static file over HTTP/2', overHttp2(small)),
  ];
  return { install, comparisons };
}

function page(name: string, ...parts: string[]): Work {
  return {
    name,
    path: '/',
    connections: 16,
    isRight: (body) => [...parts, '</html>'].every((part) => body.includes(part)),
  };
}

function laravel({ work }: Arena): Suite {
  const welcome = page('Laravel page', '<title>Laravel</title>', 'Documentation');
  const comparisons = [
    against('Laravel page, worker', 'worker', welcome, 3),
    against('Laravel page, classic', 'classic', welcome, 1),
    against('Laravel page, classic, optimised build', 'classic, optimised', welcome, 1.15),
  ];
  return { install: () => installLaravel(work), comparisons };
}

function wordpress({ work }: Arena): Suite {
  const home = { ...page('WordPress home page', 'Post 10', 'Hello world!'), connections: 8 };
  const comparisons = [
    against('WordPress home page, classic', 'classic', home, 1),
    against('WordPress home page, classic, optimised build', 'classic, optimised', home, 1.15),
  ];
  return { install: () => installWordpress(work), comparisons };
}
