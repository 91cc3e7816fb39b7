// An API of books and authors, and an HTTP/2 client that takes pushes.
import { http2Session, openStream } from '../../support/http2.js';
import { serveTls } from '../../support/tls.js';

/** /links/… has links, and /v1/… the same with ids. Each answer tells in X-Seen what PHP was asked. */
const API = `<?php function answer() {
  $path = strtok($_SERVER['REQUEST_URI'], '?');
  $to = fn ($kind, $id) => str_starts_with($path, '/v1') ? $id : "/links/$kind/$id.json";
  $book = fn ($title, $author) => ['title' => $title, 'genre' => 'dystopia', 'author' => $to('authors', $author)];
  $all = [
    'books' => ['elements' => [$to('books', 1), $to('books', 2), $to('books', PHP_INT_MAX)], 'total' => 3],
    'books/1' => $book('1984', 'orwell'), 'books/2' => $book('Animal Farm', 'orwell'), 'books/' . PHP_INT_MAX => $book('We', 'zamyatin'),
    'authors/orwell' => ['name' => 'George Orwell', 'born' => 1903, 'books' => [$to('books', 1), $to('books', 2)]],
    'authors/zamyatin' => ['name' => 'Yevgeny Zamyatin', 'born' => 1884, 'books' => [$to('books', PHP_INT_MAX)]],
  ];
  header('Content-Type: application/json');
  header('X-Seen: ' . json_encode(['method' => $_SERVER['REQUEST_METHOD'], 'uri' => $_SERVER['REQUEST_URI'], 'get' => $_GET] + array_change_key_case(getallheaders())));
  if ($path === '/run') return eval(base64_decode($_SERVER['HTTP_X_RUN']));
  $found = $all[preg_replace('~^/\\w+/|\\.json$~', '', $path)] ?? null;
  if (!$found) http_response_code(404);
  echo json_encode($found ?? ['error' => 'none', 'path' => $path], JSON_UNESCAPED_SLASHES);
}`;

export const OPENAPI = `openapi: 3.0.3
servers: [{ url: 'https://api.example.com/{version}', variables: { version: { default: v1 } } }]
paths:
  /books.json:
    get:
      responses:
        200:
          links:
            book: { $ref: '#/components/links/Books' }
  /books/{id}.json:
    get:
      operationId: getBook
      responses:
        default:
          links:
            author: { operationRef: '#/paths/~1authors~1%7Bname%7D.json/get', parameters: { name: '$response.body#/author' } }
  /authors/{name}.json:
    get:
      responses:
        2XX:
          links:
            book: { operationId: getBook, parameters: { path.id: '$response.body#/books/*' } }
components:
  links:
    Books: { operationId: getBook, parameters: { id: '$response.body#/elements/*' } }
`;

export async function serveApi(t, { isWorker, toml = '', files, over } = {}) {
  const server = await serveTls({
    over,
    files: {
      'public/index.php': `<?php require __DIR__ . '/../api.php'; ${isWorker ? "while (frankenphp_handle_request('answer'));" : 'answer();'}`,
      'api.php': API,
      'openapi.yaml': OPENAPI,
      'ephpm.toml': `[vulcain]\nenabled = true\nopenapi_file = "openapi.yaml"\n${toml}`,
      ...files,
    },
    args: isWorker ? ['--worker', 'public/index.php', '--workers', '2'] : [],
  });
  t.after(server.stop);
  const connect = async (options) => {
    const session = await http2Session({ port: server.port, ca: server.ca, ...options });
    t.after(() => session.destroy());
    return session;
  };
  /** `pushes` is by path, in the order of the promises. */
  const ask = async (path, headers = {}, { method, session: given, onPush, ...options } = {}) => {
    const session = given ?? (await connect(options));
    const promised = [];
    const take = (stream, request) => {
      const chunks = [];
      const one = { request, path: request[':path'] };
      stream.on('error', () => {}).on('data', (chunk) => chunks.push(chunk));
      stream.on('push', (fields) => Object.assign(one, { status: fields[':status'], headers: fields }));
      promised.push(new Promise((go) => stream.on('close', () => go({ ...one, text: String(Buffer.concat(chunks)) }))));
      onPush?.(stream, request);
    };
    session.on('stream', take);
    const response = await openStream(session, { path, method, headers }).done;
    const pushed = await Promise.all(promised);
    session.off('stream', take);
    const pushes = Object.fromEntries(pushed.map((one) => [one.path, one]));
    return { ...response, pushes, paths: pushed.map((one) => one.path), links: linksOf(response) };
  };
  const run = (code, headers, options) =>
    ask(options?.path ?? '/run', { 'x-run': Buffer.from(code).toString('base64'), ...headers }, options);
  return { ...server, connect, ask, run };
}

export const linksOf = ({ headers }) =>
  Array.from(headers.link?.matchAll(/<(.*?)>; rel=preload; as=fetch/g) ?? [], ([, url]) => url);
export const seen = ({ headers }) => JSON.parse(headers['x-seen']);
export const echo = (value) => `echo base64_decode('${Buffer.from(JSON.stringify(value)).toString('base64')}');`;
