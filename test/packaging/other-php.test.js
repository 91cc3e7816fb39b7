import { equal, throws } from 'node:assert/strict';
import { test } from 'node:test';
import { sharedLibphp } from '../../dist/php-build/libphp.js';
import { nativeOnSharedLibphp } from '../../dist/scripts/lib/shared-libphp.js';
import { projectDir, tempDir } from '../support/files.js';
import { ephpm, run } from '../support/processes.js';
import { serve } from '../support/server.js';

const SUITES = ['http/requests', 'http/responses', 'engine/worker-state'];

test('the request and worker tests pass on a shared libphp, as --libphp links it', async (t) => {
  const env = { _EPHPM_NATIVE_DIR: await nativeOnSharedLibphp() };
  const page = `<?php putenv('MINE=1'); $p = proc_open('echo $MINE', [1 => ['pipe', 'w']], $pipes);
    echo fgets($pipes[1]), (int) opcache_get_status()['opcache_enabled'], (int) str_contains(file_get_contents('/proc/self/maps'), '/libphp.so');`;
  const server = await serve({ env, files: { 'index.php': page } });
  t.after(server.stop);
  equal(await server.text('/'), '1\n11');
  equal((await ephpm(['php', '-r', 'echo (int) function_exists("ephpm_kv_get");'], { env })).stdout, '1');

  const files = SUITES.map((name) => `test/${name}.test.js`);
  const { code, stdout } = await run([process.execPath, '--test', '--test-reporter=spec', ...files], {
    cwd: projectDir,
    env: { VARIANT_ENV: JSON.stringify(env) },
    timeout: 900_000,
  });
  equal(code, 0, stdout);
  t.diagnostic(/pass \d+/.exec(stdout)[0]);
});

test('a libphp that will not do is refused with the reason', () => {
  const prefix = (config, version = '8.3.1') =>
    tempDir({
      'lib/libphp.so': 'tsrm_get_ls_cache',
      'include/php/main/php_config.h': config,
      'include/php/main/php_version.h': `#define PHP_VERSION "${version}"`,
      'include/php/Zend/zend_modules.h': '#define ZEND_MODULE_API_NO 20230831',
    });
  const fit = '#define ZTS 1\n#define ZEND_MAX_EXECUTION_TIMERS 1\n';
  equal(sharedLibphp(prefix(fit)).api, 20230831);
  throws(() => sharedLibphp(tempDir()), /lib\/libphp\.so does not exist/);
  throws(() => sharedLibphp(prefix('/* #undef ZTS */')), /not thread-safe/);
  throws(() => sharedLibphp(prefix('#define ZTS 1')), /--enable-zend-max-execution-timers/);
  throws(() => sharedLibphp(prefix(fit, '8.1.9')), /has PHP 8\.1\.9; ephpm supports 8\.2 to 8\.5/);
});
