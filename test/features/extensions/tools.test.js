// Loading TypeScript extensions, and the commands around them.
import { deepEqual, doesNotMatch, equal, match, throws } from 'node:assert/strict';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { nodeRelease } from '../../../dist/scripts/lib/third-party.js';
import { declare } from '../../../dist/src/features/extensions/declaration.js';
import { projectDir, tempDir, writeFiles } from '../../support/files.js';
import { openProject, withModules } from '../../support/modules.js';
import { ephpm, ephpmBin, eventually, run } from '../../support/processes.js';
import { serve } from '../../support/server.js';

const declaring = (name, ...signatures) =>
  `export default { name: '${name}', functions: { ${signatures.map((text) => `${JSON.stringify(text)}: () => 1`)} } };`;

test('a bad declaration is refused with its place and cause', () => {
  const Plain = class {
    run() {}
  };
  const withClass = (...methods) => ({ classes: { Thing: { class: Plain, methods } } });
  for (const [given, fault] of [
    ['f', /"f": expected "\(" at the end/],
    ['f(string text)', /expected a parameter such as \$name before "text\)"/],
    ['f(int $a int $b)', /expected "," or "\)" before "int \$b\)"/],
    ['f(int $a', /expected "," or "\)" at the end/],
    ['f() int', /expected ": TYPE" or the end/],
    ['f(callable $a)', /callable is not among the types/],
    ['f(): number', /number is not among the types/],
    ['f(): self', /self is not among the types/],
    ['f(?mixed $a)', /mixed cannot be part of a union/],
    ['f(int|int $a)', /int twice/],
    ['f(void $a)', /cannot be void/],
    ['f(array &$a)', /by reference/],
    ['f($a, $a)', /two parameters named \$a/],
    ['f(...$a, $b)', /must be the last/],
    ['f(...$a = [])', /cannot have a default/],
    ['f($a = 1, $b)', /\$b needs a default/],
    ['f(int $a = "x")', /default of \$a is of type string, not int/],
    ['f($a = NOPE)', /not NOPE/],
    ['f($a = [1, "k" => 2])', /every item a key, or none/],
    ['f($a = [1 2])', /expected "," or "\]"/],
    ['f($a = 09)', /no octal number/],
    ['static f()', /only a method can be static/],
    ['list()', /PHP reserves the name list/],
    [{ functions: { 'f()': 1 } }, /must be a function/],
    [{ name: undefined }, /name must be a word/],
    [{ function: {} }, /unknown key function\. Did you mean functions\?$/],
    [{ constants: { A: [] } }, /the constant A: it must be null, a bool/],
    [{ constants: { 'A B': 1 } }, /a name may have ASCII letters/],
    [{ classes: { int: { class: Plain } } }, /PHP reserves the name int/],
    [{ classes: { Thing: Plain } }, /the class Thing: expected an object with class, methods/],
    [withClass('walk()'), /"walk\(\)": the JavaScript class has no method walk/],
    [withClass('static run()'), /no static method run/],
    [withClass('run()', 'RUN()'), /listed twice/],
    [withClass('__get($name)'), /only magic methods/],
    [withClass('__construct(): int'), /no return type/],
    [{ workers: { w: { file: 'none.php' } } }, /the worker w: there is no file \/app\/none\.php/],
    [{ thread: true, workers: { w: { file: process.execPath } } }, /cannot have workers/],
    [{ thread: 0 }, /thread must be true, or 1 to 64/],
  ]) {
    const exported = { name: 'x', ...(typeof given === 'string' ? { functions: { [given]: () => {} } } : given) };
    throws(
      () => declare(exported, '/app/x.ts'),
      ({ message, exitCode }) => match(message, fault) ?? (message.startsWith('/app/x.ts: ') && exitCode === 2),
    );
  }
});

test('a default means to JavaScript what it means to PHP', async (t) => {
  const defaults = [
    ...[
      '0x1F',
      '0b11',
      '017',
      '0o17',
      '1_000',
      '-0.0',
      '.5',
      '1e3',
      '2.',
      '9223372036854775808',
      'PHP_INT_MIN',
      '-INF',
    ],
    ...[String.raw`'a\'\\\n é'`, String.raw`"\e\101\x41\u{1F600}\$a\q\""`, String.raw`"\xff"`, '"a, $) = b"', 'TRUE'],
    ...['[]', '[1, [2.0,],]', '[3 => "a", "b" => null, "1" => PHP_EOL]'],
  ];
  const functions = defaults.map((text, i) => `${JSON.stringify(`f${i}(mixed $a = ${text})`)}: (a) => a`);
  const module = `export default { name: 'd', functions: { ${functions} } };`;
  const { value } = await openProject(t, 'cli', withModules({ 'd.mjs': module }));
  const rows = defaults.map(
    (text, i) => `[${text}, f${i}(), (new ReflectionParameter('f${i}', 0))->getDefaultValue()]`,
  );
  const results = await value(
    `json(array_map(fn ($row) => array_map(fn ($v) => bin2hex(serialize($v)), $row), [${rows}]));`,
  );
  for (const [i, [own, ...ours]] of results.entries()) deepEqual(ours, [own, own], defaults[i]);
});

test('a fault stops serve, php and validate, and names the file', async () => {
  const all = [['serve', '-l', '0'], ['php', '-r', 'echo "ran";'], ['validate']];
  const cases = [
    [{ 'a.ts': declaring('a', 'f(int a)') }, /a\.ts: "f\(int a\)": expected a parameter/, all],
    [{ 'a.ts': declaring('a', 'StrLen()') }, /a\.ts: PHP has a function StrLen\(\) already/, all],
    [
      { 'a.mjs': declaring('a', 'f()'), 'b.mjs': declaring('b', 'F()') },
      /b\.mjs: the function F is declared in \S+a\.mjs too/,
    ],
    [{ 'a.mjs': declaring('json') }, /a\.mjs: PHP has an extension named json/],
    [{ 'a.mjs': declaring('a', 'opcache_reset()') }, /PHP has a function opcache_reset/],
    [{ 'a.mjs': "export default { name: 'a', constants: { E_ALL: 1 } }" }, /PHP has a constant E_ALL/],
    [{ 'a.mjs': "export default { name: 'a', classes: { pdo: { class: class {} } } }" }, /PHP has a class pdo/],
    [{ 'a.ts': 'export const a = 1;' }, /a\.ts: it needs a default export/],
    [{ 'a.ts': '\nexport default {{' }, /Cannot load the extension \S+a\.ts: .*a\.ts:2/s],
    [{ 'a.ts': "import 'not-installed';" }, /Cannot load the extension \S+a\.ts: Cannot find module 'not-installed'/],
    [{ 'a.ts': '\n\nnull!.x;' }, /Cannot read properties of null.*\n +at .*a\.ts:3/],
  ];
  for (const [modules, fault, commands = [all[1]]] of cases) {
    const cwd = tempDir(withModules(modules));
    for (const { code, stdout, stderr } of await Promise.all(commands.map((args) => ephpm(args, { cwd })))) {
      match(stderr, fault);
      deepEqual([code, /ran|is listening/.test(stdout)], [2, false]);
    }
  }
  const missing = await ephpm(['serve', '-l', '0'], { env: { EPHPM_EXTENSIONS__MODULES: 'none.ts' } });
  match(missing.stderr, /none\.ts: there is no such file/);
  for (const thread of [false, true]) {
    const failing = `export default { name: 'a', thread: ${thread}, onStart() { throw new Error('no database'); } }`;
    const { code, stderr } = await ephpm(['serve', '-l', '0'], { cwd: tempDir(withModules({ 'a.mjs': failing })) });
    match(`${code} ${stderr}`, /^1 \S+a\.mjs: the extension failed to start: no database/);
  }
});

test('a module may use npm packages of either kind and top-level await, on Node.js 20 and 24', async (t) => {
  const files = {
    ...withModules({
      'a.ts': `import esm from 'esm'; import cjs from 'cjs'; import { own } from './lib/own'; import type { Extension } from 'ephpm';
        const late: string = await Promise.resolve('late');
        export default { name: 'a', thread: 1, functions: { 'f()': () => [esm, cjs, own, late, import.meta.url.slice(-4)] } } satisfies Extension;`,
    }),
    'lib/own.ts': 'export const own: number = 3;',
    'node_modules/esm/package.json': '{ "type": "module", "exports": { "import": "./main.js" } }',
    'node_modules/esm/main.js': 'export default await 1;',
    'node_modules/cjs/index.js': 'module.exports = 2;',
    'index.php': '<?php echo json_encode([f()]);',
  };
  for (const major of [20, 24]) {
    const server = await serve({ files, launcher: [await nodeRelease(major)] });
    t.after(server.stop);
    deepEqual(await server.json('/'), [[1, 2, 3, 'late', 'a.ts']]);
    deepEqual([(await server.send('/a.ts')).status, server.output.stderr], [404, '']);
  }
});

test("disable_functions holds, and what a module prints stays off the CLI's stdout", async () => {
  const cwd = tempDir(withModules({ 'a.mjs': `console.log('noise'); ${declaring('a', 'f()', 'g()')}` }));
  const { stdout, stderr } = await ephpm(
    ['php', '-d', 'disable_functions=g', '-r', 'echo f(), (int) function_exists("g");'],
    { cwd },
  );
  deepEqual([stdout, stderr], ['10', 'noise\n']);
});

test('a module runs as the user that PHP runs as', async (t) => {
  const isRoot = process.getuid() === 0;
  const module =
    "const uid: number = process.getuid(); export default { name: 'a', functions: { 'uid()': () => uid } };";
  const dir = tempDir({ ...withModules({ 'a.ts': module }), 'index.php': '<?php echo uid();' });
  chmodSync(dir, 0o755);
  const server = await serve({ dir, env: { EPHPM_SERVER__USER: 'nobody' } });
  t.after(server.stop);
  equal(await server.json('/'), isRoot ? 65534 : process.getuid());
});

test('--watch reloads a module and its imports, and outlives a broken save', async (t) => {
  const module = (signature, from) =>
    `import { n } from './lib/${from}.js'; export default { name: 'a', functions: { '${signature}': () => n } };`;
  const files = { ...withModules({ 'a.ts': module('f()', 'one') }), 'lib/one.ts': 'export const n = 1;' };
  const server = await openProject(t, 'worker', files, { args: ['--watch'] });
  const becomes = (code, text) => eventually(async () => (await server.run(code)).text === text, text);
  writeFiles(server.dir, { 'lib/one.ts': 'export const n = 2;' });
  await becomes('echo f();', '2');
  writeFiles(server.dir, { 'a.ts': module('g(): int', 'two') });
  await server.logged(/The reload failed.*two\.js/s);
  equal(await server.value('echo f();'), 2);
  writeFiles(server.dir, { 'lib/two.ts': 'export const n = 3;' });
  await becomes('echo g(), (int) function_exists("f");', '30');
});

test('ext new gives an extension whose test passes, and can fail', async () => {
  const cwd = tempDir({ 'ephpm.toml': '# mine\r\n[server]\r\nworkers = 2' });
  for (const name of ['text', 'my-tool'])
    match((await ephpm(['ext', 'new', name], { cwd })).stdout, /Added it to ephpm\.toml/);
  equal(
    readFileSync(join(cwd, 'ephpm.toml'), 'utf8'),
    '# mine\r\n[server]\r\nworkers = 2\r\n\r\n[extensions]\r\nmodules = ["./extensions/my-tool.ts", "./extensions/text.ts"]\r\n',
  );
  const runTest = () => ephpm(['php', 'extensions/my-tool.test.php'], { cwd });
  const passed = await runTest();
  deepEqual([passed.code, passed.stdout.match(/^ok/gm).length], [0, 3]);
  match((await ephpm(['ext', 'list'], { cwd })).stdout, /^my-tool +0\.0\.0 +TypeScript$/m);

  const changed = readFileSync(join(cwd, 'extensions/my-tool.ts'), 'utf8').replace('Hello', 'Bye');
  writeFiles(cwd, { 'extensions/my-tool.ts': changed });
  equal((await runTest()).code, 1);
  for (const [name, fault] of [
    ['my-tool', /exists already/],
    ['../up', /lower-case letters/],
    ['json', /PHP has an extension named json/],
  ])
    match((await ephpm(['ext', 'new', name], { cwd })).stderr, fault);
  equal(readFileSync(join(cwd, 'extensions/my-tool.ts'), 'utf8'), changed);
});

test('ext stubs writes PHP that declares just what the extension does', async () => {
  const module = String.raw`export default {
    name: 'a',
    constants: { TOP: 1.5, 'A\\B\\TEXT': "it's\0" },
    functions: { 'top(?A\\Thing $a, int|float|null $b = 2, ...$c): void': () => {}, 'A\\make(array $a = ["k" => 1.0]): Thing|false': () => {} },
    classes: { 'A\\Thing': { class: class { static of() {} list() {} }, constants: { MAX: 3 }, methods: ['static of(int $n = self::MAX): self', 'list()'] } },
  }; setInterval(() => {}, 1000);`;
  const describe = `<?php if (!extension_loaded('a')) require '.ephpm/stubs/a.stub.php';
    $thing = new ReflectionClass('A\\Thing');
    var_export([TOP, A\\B\\TEXT, $thing->getConstants(), $thing->isFinal()]);
    foreach ([new ReflectionFunction('top'), new ReflectionFunction('A\\make'), ...$thing->getMethods()] as $f) {
      echo $f->name, (int) $f->isStatic(), $f->getReturnType();
      foreach ($f->getParameters() as $p) var_export([$p->name, (string) $p->getType(), $p->isVariadic(), $p->isDefaultValueAvailable() ? $p->getDefaultValue() : 'none']);
    }`;
  const cwd = tempDir({ ...withModules({ 'a.mjs': module }), 'describe.php': describe });
  match((await ephpm(['ext', 'stubs'], { cwd })).stdout, /ephpm, a to \.ephpm\/stubs/);
  const [real, stubbed] = await Promise.all(
    [[], ['-n']].map((flags) => ephpm(['php', ...flags, 'describe.php'], { cwd })),
  );
  deepEqual([real.code, stubbed.stdout], [0, real.stdout]);
  match(readFileSync(join(cwd, '.ephpm/stubs/ephpm.everywhere.stub.php'), 'utf8'), /function ephpm_ws_send\(/);
  equal(readFileSync(join(cwd, '.ephpm/stubs/.gitignore'), 'utf8'), '*\n');
});

test('the types follow from the signatures', async () => {
  const source = `import { createPhp, defineExtension, float } from 'ephpm';
    import type plugin from 'ephpm/fastify';
    interface Job { to: string }
    const extension = defineExtension({
      name: 'a',
      constants: { A: float(1) },
      workers: { jobs: { file: 'jobs.php' } },
      classes: { Set: { class: Set, methods: ['add(mixed $a): self'] } },
      functions: {
        'a(string $text, ?int $max = 60, array $b = [1, 2], bool|float ...$rest): string': async (text, max, b, ...rest) =>
          text.slice(0, max ?? Object.keys(b).length) + rest.map((one) => (typeof one === 'number' ? one.toFixed() : one)),
        'b(array $job, string $data): void'(job: Job, data: string | Buffer) { return this.workers.jobs.sendMessage([job.to, data]); },
        'c($any)': (any) => any,
        'd(int $n): string': (n) => n, // wrong
        'e(int $n): int': (n) => n.length, // wrong
        'f(): void'() { this.workers.other; }, // wrong
        'g(?string $s): int': (s) => s.length, // wrong
      },
    });
    const php = await createPhp({ root: '.', extensions: [extension, './b.ts'] });
    (await php.fetch('/')).status satisfies number;
    await createPhp({ roots: '.' }); // wrong
    export type Options = Parameters<typeof plugin>[1];`;
  const cwd = tempDir({
    'a.mts': source,
    'tsconfig.json': JSON.stringify({
      compilerOptions: { strict: true, module: 'nodenext', noEmit: true, types: ['node'], skipLibCheck: true },
    }),
    'node_modules/ephpm': { link: projectDir },
    'node_modules/@types': { link: join(projectDir, 'node_modules/@types') },
  });
  const { stdout } = await run([join(projectDir, 'node_modules/.bin/tsc')], { cwd });
  const wrong = source.split('\n').flatMap((line, i) => (line.endsWith('// wrong') ? [i + 1] : []));
  deepEqual([...new Set([...stdout.matchAll(/^a\.mts\((\d+)/gm)].map(([, line]) => Number(line)))], wrong, stdout);
  doesNotMatch(stdout, /implicitly/);
});

test('the CLI loses no output, neither its own nor that of a module, to a slow pipe', async () => {
  const cwd = tempDir({
    ...withModules({
      'loud.mjs':
        "export default { name: 'loud', functions: { 'say(int $n)': (n) => console.log('x'.repeat(n - 1)) } };",
    }),
    'own.php': '<?php say(1); touch("full"); fwrite(STDOUT, str_repeat("x", 299999));',
    'module.php': '<?php touch("full"); say(300000);',
  });
  const pipeline = '"$0" "$1" php "$2" 2>&1 | { until rm full 2>/dev/null; do sleep 0.1; done; sleep 1; wc -c; }';
  for (const script of ['own.php', 'module.php'])
    equal((await run(['sh', '-c', pipeline, process.execPath, ephpmBin, script], { cwd })).stdout, '300000\n', script);
});
