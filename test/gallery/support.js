import { deepEqual, equal, ok } from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { copyTree, tempDir, writeFiles } from '../support/files.js';
import { ephpm, freePort } from '../support/processes.js';
import { serve } from '../support/server.js';
import { compareWithApache } from './shipped-rules.js';

export const PASSWORD = 'a long test password: é&ü';
export const TEXT = 'Crème brûlée 日本';

/** Copies an application, adds `files`, and runs `ephpm init` and `ephpm serve` in it. Only the port is chosen. */
export async function openSite(sources, files = {}) {
  const dir = tempDir();
  for (const source of [sources].flat()) copyTree(source, dir);
  writeFiles(dir, files);
  await succeed(['init'], dir);
  const server = await serve({ dir, env: { EPHPM_SERVER__LISTEN: `127.0.0.1:${await freePort()}` } });
  const read = (path) => readFileSync(join(dir, path), 'utf8');
  return {
    ...server,
    read,
    ephpm: (...args) => succeed(args, dir),

    /** The first file under `folder` whose path matches. */
    find(folder, pattern) {
      const paths = readdirSync(join(dir, folder), { recursive: true }).map((name) => join(folder, name));
      const found = paths.find((path) => pattern.test(path) && statSync(join(dir, path)).isFile());
      ok(found, `${folder} has no file like ${pattern}`);
      return found;
    },

    /** Each of `paths` is a file of the project, and the URL of that name gets `status` and not the file. */
    async refuses(paths, status = 403) {
      const answers = {};
      for (const path of paths) {
        ok(existsSync(join(dir, path)), `${path} does not exist`);
        const response = await server.send(encodeURI(`/${path}`));
        answers[path] = read(path) !== '' && response.text.includes(read(path)) ? 'sent' : response.status;
      }
      deepEqual(answers, Object.fromEntries(paths.map((path) => [path, status])));
    },

    /** For a script that nothing protects: it runs, as under Apache, so its source stays unseen. */
    async keepsSecret(path, secret) {
      ok(read(path).includes(secret), `${path} lacks ${secret}`);
      ok(!(await server.text(`/${path}`)).includes(secret), `${path} shows ${secret}`);
    },

    agreesWithApache: (t, paths) => compareWithApache(t, dir, paths),

    /** Stops the server, so that its log is whole, and gives the messages above the level `info`. */
    async complaints() {
      await server.stop();
      return server
        .logs()
        .filter(({ level, msg }) => level !== 'info' && !/running as root|^Slow /.test(msg))
        .map(({ msg }) => msg);
    },
  };
}

async function succeed(args, cwd) {
  const { code, stdout, stderr } = await ephpm(args, { cwd });
  equal(code, 0, stdout + stderr);
  return stdout + stderr;
}

/** A PNG file, to put into a form. */
export async function picture(name, size = 400) {
  const draw = `$i = imagecreatetruecolor(${size}, ${size}); imagefill($i, 0, 0, 0x5546d6); imagepng($i, 'picture.png');`;
  const dir = tempDir();
  await succeed(['php', '-r', draw], dir);
  return new File([readFileSync(join(dir, 'picture.png'))], name, { type: 'image/png' });
}

export const bytesOf = async (file) => Buffer.from(await file.arrayBuffer());
export const pngWidth = (bytes) => bytes.readUInt32BE(16);
