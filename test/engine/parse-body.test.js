// @tags sanitize branches
import { deepEqual, equal } from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { describe, test } from 'node:test';
import { MODES, serveApp } from '../support/app.js';
import { phpIsAtLeast } from '../support/files.js';
import { servingPid } from '../support/proc.js';
import { multipart } from '../support/server.js';

const md5 = (data) => createHash('md5').update(data).digest('hex');
const form = (body) => ({ headers: { 'Content-Type': 'application/x-www-form-urlencoded' }, body });
/** On either side of the size at which a body goes to a file. */
const SIZES = [10, 65_534, 70_000, 3_000_000];
const INPUT = "md5(file_get_contents('php://input'))";

for (const mode of MODES) {
  describe(mode, () => {
    const start = async (t) => {
      const server = await serveApp(t, mode, { args: ['--workers', '1'] });
      return {
        ...server,
        put: async (code, options) => JSON.parse((await server.run(code, { method: 'PUT', ...options })).text),
      };
    };

    test('php://input has the whole body of a PUT, whatever its type', async (t) => {
      const { put } = await start(t);
      for (const size of SIZES) {
        for (const request of [form(`a=${'x'.repeat(size)}`), multipart({ f: randomBytes(size) })])
          deepEqual(await put(`json([$_POST, $_FILES, ${INPUT}, ${INPUT}]);`, request), [
            [],
            [],
            md5(request.body),
            md5(request.body),
          ]);
      }
    });

    // The function is new in PHP 8.4.
    if (!phpIsAtLeast('8.4')) return;

    test('request_parse_body() takes forms and uploads of any size, with any method', async (t) => {
      const { put } = await start(t);
      for (const method of ['PUT', 'PATCH', 'DELETE']) {
        for (const size of SIZES) {
          const [text, file] = ['x'.repeat(size), randomBytes(size)];
          const length = { 'Transfer-Encoding': 'chunked' };
          const send = (code, { headers, body }) => put(code, { method, headers: { ...headers, ...length }, body });
          deepEqual(
            await send(
              `[$post] = request_parse_body(); json([md5($post['a']), $post['z'], ${INPUT}]);`,
              form(`a=${text}&z=1`),
            ),
            [md5(text), '1', md5(`a=${text}&z=1`)],
          );
          const upload =
            "[$post, $files] = request_parse_body(); json([md5($post['a']), md5_file($files['f']['tmp_name']), file_get_contents('php://input')]);";
          deepEqual(await send(upload, multipart({ a: text, f: file })), [md5(text), md5(file), '']);
        }
      }
    });

    test('it obeys the limits that it is given, above and below the ini settings', async (t) => {
      const server = await serveApp(t, mode, { files: { 'php.ini': 'post_max_size=100K\nupload_max_filesize=100K' } });
      const parse = async (options, request) => {
        const code = `error_clear_last();
          try { [$post, $files] = @request_parse_body(${options}); json([array_keys($post), $files['f']['error'] ?? null, error_get_last()['message'] ?? null]); }
          catch (RequestParseBodyException $e) { json($e->getMessage()); }`;
        return JSON.parse((await server.run(code, { method: 'PUT', ...request })).text);
      };
      const tooLarge = (size, limit) => `POST Content-Length of ${size} bytes exceeds the limit of ${limit} bytes`;
      for (const size of [2000, 70_000]) {
        const [fields, upload] = [form(`a=${'x'.repeat(size - 2)}`), multipart({ a: '1', f: Buffer.alloc(size) })];
        deepEqual(await parse("['post_max_size' => '1K']", fields), [
          [],
          null,
          `request_parse_body(): ${tooLarge(size, 1024)}`,
        ]);
        equal(await parse("['post_max_size' => '1K']", upload), tooLarge(upload.body.length, 1024));
        deepEqual(await parse("['upload_max_filesize' => '1K']", upload), [['a'], 1, null]);
      }
      const large = form(`a=${'x'.repeat(199_998)}`);
      deepEqual(await parse('', large), [[], null, `request_parse_body(): ${tooLarge(200_000, 102_400)}`]);
      deepEqual(await parse("['post_max_size' => '1M']", large), [['a'], null, null]);
      const both = "['post_max_size' => '1M', 'upload_max_filesize' => '1M']";
      deepEqual(await parse(both, multipart({ a: '1', f: Buffer.alloc(200_000) })), [['a'], 0, null]);
    });

    test('a body that it refuses is still in php://input, as Symfony expects of JSON, and no file stays open', async (t) => {
      const server = await start(t);
      const open = () => readdirSync(`/proc/${servingPid(server)}/fd`).length;
      const code = `try { @request_parse_body(['post_max_size' => $_GET['max']]); } catch (RequestParseBodyException) {} json(${INPUT});`;
      const body = 'x'.repeat(70_000);
      const round = async () => {
        for (const method of ['PUT', 'POST']) {
          for (const request of [{ headers: { 'Content-Type': 'application/json' }, body }, form(body)])
            for (const max of [1, 0])
              equal(await server.put(code, { method, path: `/?max=${max}`, ...request }), md5(body));
        }
      };
      await round();
      const before = open();
      for (let i = 0; i < 4; i++) await round();
      equal(open() - before < 8, true, `${before} descriptors, and then ${open()}`);
    });
  });
}
