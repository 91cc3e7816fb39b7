// @tags sanitize branches slow
import { deepEqual, equal, ok } from 'node:assert/strict';
import { Agent } from 'node:http';
import { test } from 'node:test';
import { serve } from '../support/server.js';

test("50 users make 20,000 requests, and none sees another's data", async (t) => {
  const code = `<?php session_save_path(__DIR__); while (frankenphp_handle_request(function () {
    $stale = isset($_SESSION) || session_id() !== '';
    if (isset($_GET['session'])) { session_start(); $_SESSION['owner'] ??= $_GET['user']; $_SESSION['n'] = ($_SESSION['n'] ?? 0) + 1; }
    header("X-User: $_GET[user]", false);
    if (isset($_GET['throw'])) throw new Exception();
    echo json_encode([$stale, $_SESSION ?? null, $_COOKIE['user'] ?? null, $_SERVER['PHP_AUTH_USER'] ?? null, $_POST['user'] ?? null,
      $_REQUEST['user'], filter_input(INPUT_COOKIE, 'user'), file_get_contents('php://input')]);
    if (isset($_GET['exit'])) exit;
  }));`;
  const server = await serve({
    files: { 'index.php': code },
    args: ['--worker', 'index.php'],
    env: { EPHPM_SERVER__WORKER_MAX_REQUESTS: '700' },
  });
  const agent = new Agent({ keepAlive: true });
  t.after(() => server.stop());
  let total = 0;
  await Promise.all(
    Array.from({ length: 50 }, async (_, id) => {
      const user = `user${id}`;
      let [session, visits] = ['', 0];
      // Requests leave things out in turn, since it is the missing value that a leak would fill.
      for (let i = id; i < id + 400; i++) {
        const [hasSession, hasCookie, hasAuth, hasBody] = [2, 3, 5, 7].map((period) => i % period === 0);
        const ending = { 0: '&throw', 1: '&exit' }[i % 97] ?? '';
        const body = hasBody ? `user=${user}` : undefined;
        const headers = {
          Cookie: `${session}; ${hasCookie ? `user=${user}` : ''}`,
          'Content-Type': 'application/x-www-form-urlencoded',
          ...(hasAuth && { Authorization: `Basic ${btoa(`${user}:x`)}` }),
        };
        const answer = await server.send(`/?user=${user}${hasSession ? '&session' : ''}${ending}`, {
          agent,
          headers,
          body,
        });
        session = answer.headers['set-cookie']?.[0].split(';')[0] ?? session;
        visits += hasSession;
        total++;
        equal(answer.headers['x-user'], user);
        if (ending === '&throw') continue;
        const own = (present) => (present ? user : null);
        deepEqual(JSON.parse(answer.text), [
          false,
          hasSession ? { owner: user, n: visits } : null,
          own(hasCookie),
          own(hasAuth),
          own(hasBody),
          user,
          own(hasCookie),
          body ?? '',
        ]);
      }
    }),
  );
  ok(total === 20_000);
});
