// The real applications that the benchmark measures, and that an optimised build is trained on, set up for production.
import { execFile } from 'node:child_process';
import { copyFileSync, cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { projectDir } from '../php-build/paths.js';
import { startMariadb } from '../scripts/lib/mariadb.js';
import { laravel, wordpress } from '../scripts/lib/third-party.js';

export interface Site {
  root: string;
  /** The script for worker mode, if it has one. */
  worker?: string;
  stop?(): Promise<unknown>;
}

const POSTS = 10;

function php(cwd: string, args: string[], env: NodeJS.ProcessEnv): Promise<unknown> {
  return promisify(execFile)(process.execPath, [join(projectDir, 'bin/ephpm'), 'php', ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  });
}

/** Laravel's own skeleton, after `artisan optimize`. `overlay` is a folder of files to put over it. */
export async function installLaravel(work: string, env: NodeJS.ProcessEnv = {}, overlay?: string): Promise<Site> {
  const dir = join(work, 'laravel');
  for (const part of [await laravel(), ...(overlay ? [overlay] : [])]) cpSync(part, dir, { recursive: true });
  // Sessions in files or SQLite would pile up, and each round would be slower than the last.
  writeFileSync(join(dir, '.env'), 'APP_ENV=production\nAPP_KEY=\nSESSION_DRIVER=cookie\nCACHE_STORE=file\n');
  const worker = join(dir, 'public/frankenphp-worker.php');
  copyFileSync(join(dir, 'vendor/laravel/octane/src/Commands/stubs/frankenphp-worker.php'), worker);
  for (const command of ['key:generate --force', 'migrate --force', 'optimize'])
    await php(dir, ['artisan', ...command.split(' ')], env);
  return { root: join(dir, 'public'), worker };
}

/** With its default theme, ten posts, and a MariaDB of its own. */
export async function installWordpress(work: string, env: NodeJS.ProcessEnv = {}): Promise<Site> {
  mkdirSync(join(work, 'mariadb'));
  const database = await startMariadb(join(work, 'mariadb'), 'wp');
  // The whole tree, because Debian's WordPress has symlinks that lead out of its root.
  cpSync(join(await wordpress(), 'usr/share'), join(work, 'share'), { recursive: true, verbatimSymlinks: true });
  const root = join(work, 'share/wordpress');
  writeFileSync(
    join(root, 'wp-config.php'),
    `<?php
    define('DB_NAME', 'wp'); define('DB_USER', 'wp'); define('DB_PASSWORD', 'wp'); define('DB_CHARSET', 'utf8mb4');
    define('DB_HOST', 'localhost:${database.socket}');
    define('WP_HOME', 'http://' . $_SERVER['HTTP_HOST']); define('WP_SITEURL', WP_HOME);
    define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true);
    $table_prefix = 'wp_';
    $upload_path = $upload_url_path = '';
    require_once ABSPATH . 'wp-settings.php';`,
  );
  const install = `
    define('WP_INSTALLING', true);
    $_SERVER['HTTP_HOST'] = '127.0.0.1';
    function wp_new_blog_notification() {}
    require 'wp-load.php';
    require 'wp-admin/includes/upgrade.php';
    wp_install('A blog', 'admin', 'admin@example.com', true, '', 'admin');
    $text = '<!-- wp:paragraph --><p>' . str_repeat('Some words, and "some more" of them. ', 12) . '</p><!-- /wp:paragraph -->';
    for ($i = 2; $i <= ${POSTS}; $i++)
      wp_insert_post(['post_title' => "Post $i", 'post_content' => str_repeat($text, 3), 'post_status' => 'publish', 'post_author' => 1]);`;
  await php(root, ['-r', install], env);
  return { root, stop: database.stop };
}
