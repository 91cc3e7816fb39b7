// What an optimised build learns from. It leaves out the pages that the benchmark measures: both home pages.
import { join } from 'node:path';
import { createArena, startEphpm } from '../../bench/contenders.js';
import { installLaravel, installWordpress, type Site } from '../../bench/sites.js';
import { projectDir } from '../../php-build/paths.js';
import { SetupError, say } from '../../php-build/steps.js';

const WORDPRESS_PAGES = [
  '/?p=1',
  '/?page_id=2',
  '/?s=words',
  '/?cat=1',
  '/?author=1',
  '/?feed=rss2',
  '/?rest_route=/wp/v2/posts',
  '/wp-login.php',
];
/** From the tests' application, whose front page is an account form. */
const LARAVEL_PAGES = ['/', '/hello/world?q=1', '/served', '/up'];

/** `nativeDir` holds a build with counters, which it writes as its process ends. */
export async function train(nativeDir: string): Promise<void> {
  const arena = await createArena();
  const env = { _EPHPM_NATIVE_DIR: nativeDir };
  const visit = async (name: string, { root }: Site, flags: string[], pages: string[], rounds: number) => {
    say(`Training on ${name} ...`);
    const server = await startEphpm({ ...arena, root }, name, flags, { env, probe: pages[0] });
    for (let round = 0; round < rounds; round++) {
      for (const page of pages) {
        const response = await fetch(server.url + page);
        await response.arrayBuffer();
        if (!response.ok) throw new SetupError(`In training, ${name} answered ${page} with ${response.status}.`);
      }
    }
    await server.stop();
  };

  const wordpress = await installWordpress(arena.work, env);
  try {
    await visit('WordPress', wordpress, [], WORDPRESS_PAGES, 50);
  } finally {
    await wordpress.stop?.();
  }
  const laravel = await installLaravel(arena.work, env, join(projectDir, 'test/fixtures/laravel'));
  await visit('Laravel', laravel, [], LARAVEL_PAGES, 500);
  await visit('Laravel Octane', laravel, ['--worker', laravel.worker ?? ''], LARAVEL_PAGES, 1000);
}
