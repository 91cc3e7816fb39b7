// @tags sanitize
// TypeScript extensions, as PHP sees them.
import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { describe, test } from 'node:test';
import { openProject, withModules } from '../../support/modules.js';
import { servingPid } from '../../support/proc.js';
import { eventually } from '../../support/processes.js';
import { mark, marked } from '../../support/scripts.js';

const kit = (thread) => String.raw`
import { readFile } from 'node:fs/promises';
import { isMainThread } from 'node:worker_threads';
import { defineExtension, float, PhpException } from 'ephpm';
import { Step } from './step.js';

const disposed: number[] = [];
let started = 0;

class Counter {
  constructor(private count: number) {
    if (count < 0) throw new RangeError('too low');
  }
  static async at(count: number) { return new Counter(count); }
  add(step: number) { this.count += step; return this; }
  value = () => this.count;
  merge(...others: Counter[]) { return others.reduce((sum, other) => sum + other.count, this.count); }
  toString() { return 'at ' + this.count; }
  secret() { return 'not listed'; }
  [Symbol.dispose]() { disposed.push(this.count); }
}

export default defineExtension({
  name: 'kit',
  version: '1.2.3',
  namespace: 'Kit',
  thread: ${thread},
  constants: { ANSWER: 42, RATIO: float(2), NAME: 'kït', BIG: 2n ** 62n, NOTHING: null, '\\KIT_ON': true },
  classes: {
    Counter: {
      class: Counter,
      constants: { STEP: Step.One },
      methods: [
        '__construct(int $start = 0)', 'static at(int $count): self', 'add(int $step = self::STEP): static',
        'value(): int', 'merge(Counter ...$others): int', '__toString(): string',
      ],
    },
  },
  async onStart() { await new Promise((done) => setTimeout(done, 100)); started++; },
  functions: {
    'slugify(string $text, int $max = 60): string': async (text, max) => text.toLowerCase().replace(/\W+/g, '-').slice(0, max),
    'Deep\\args(?float $a = 1, array $b = ["k" => [1.0, "\\x00$\\n"]], int|string $c = ANSWER, bool ...$rest): array': (...args) => args,
    '\\kit_untyped($a, $b = -PHP_INT_MAX)': (a, b) => [a, b],
    'asFloat(mixed $v): float': (v) => v,
    'asInt(mixed $v): int': (v) => v,
    'nothing(): void': () => Symbol(),
    'fail(string $how): int': (how) => {
      if (how === 'reject') return readFile('/nowhere/at/all');
      if (how === 'text') throw 'plain text';
      if (how === 'null') throw null;
      if (how === 'throw') throw Object.assign(new SyntaxError('bad\0thing'), { code: 7 });
      throw new PhpException(how, 'chosen', 3);
    },
    'counters(): array': () => [new Counter(101), { inner: new Counter(102) }],
    'halfWay(): array': () => [new Counter(103), () => {}],
    'disposed(): array': () => disposed.splice(0),
    'where(): array': () => [isMainThread, started],
  },
});`;

for (const [place, thread] of [
  ['classic', false],
  ['worker', false],
  ['cli', false],
  ['classic', 1],
]) {
  test(`${place}${thread ? ', in a thread' : ''}`, async (t) => {
    const files = { ...withModules({ 'kit.ts': kit(thread) }), 'step.ts': 'export enum Step { One = 1 }' };
    const { value } = await openProject(t, place, files);

    await t.test('functions take defaults, and named and variadic arguments', async () => {
      const defaults = [1, { k: [1, '\0$\n'] }, 42];
      deepEqual(
        await value(`json([
          Kit\\slugify('Hello, World'), \\KIT\\SLUGIFY(max: 3, text: 'Hello'), array_map('Kit\\slugify', ['A B']),
          (Kit\\slugify(...))('C D'), Kit\\Deep\\args(), Kit\\Deep\\args(c: 'x'), Kit\\Deep\\args(null, [], 1, ...[true, false]),
          kit_untyped(1) === [1, -PHP_INT_MAX], Kit\\where()]);`),
        [
          ...['hello-world', 'hel', ['a-b'], 'c-d', defaults, [...defaults.slice(0, 2), 'x']],
          ...[[null, [], 1, true, false], true, [!thread, 1]],
        ],
      );
    });

    await t.test("arguments are checked and converted as by PHP's own functions", async () => {
      const calls = ['', '"a", 1, 2', '[]', '"a", "x"', '"a", 1.5e30', 'nope: 1', 'max: 1', 'new stdClass'];
      const compare = (start) =>
        value(`${start} set_error_handler(fn ($_, $text) => throw new Exception($text));
          json([${[...calls, 'null', '12', '"a", 1.5', '"a", "2"'].map(
            (args) =>
              `[thrown(fn () => Kit\\slugify(${args})), thrown(fn () => str_split(${args.replace('max', 'length')}))]`,
          )}]); restore_error_handler();`);
      for (const start of ['', 'declare(strict_types=1);']) {
        for (const [ours, theirs] of await compare(start))
          equal(
            ours,
            theirs.replace('str_split', 'Kit\\slugify').replace('$string', '$text').replace('$length', '$max'),
          );
      }
      deepEqual(
        await value(`json([Kit\\slugify(12.5, '3'), Kit\\Deep\\args('2', [], 1e30, 'yes'),
          thrown(fn () => Kit\\Deep\\args(1, [], 1, true, [])), thrown(fn () => Kit\\Deep\\args(1, [], 1, x: true))]);`),
        [
          '12-',
          [2, [], '1.0E+30', true],
          'TypeError: Kit\\Deep\\args(): Argument #5 must be of type bool, array given',
          'ArgumentCountError: Kit\\Deep\\args() does not accept unknown named parameters',
        ],
      );
    });

    await t.test('results are held to the return type', async () => {
      deepEqual(
        await value(`json([Kit\\asFloat(2) === 2.0, Kit\\asInt(-0.0) === 0, Kit\\nothing(),
          thrown(fn () => Kit\\asInt('1')), thrown(fn () => Kit\\asInt(1.5)), thrown(fn () => Kit\\asInt(1e30))]);`),
        [
          ...[true, true, null],
          ...['string', 'float', 'float'].map(
            (type) => `TypeError: Kit\\asInt(): Return value must be of type int, ${type} returned`,
          ),
        ],
      );
    });

    await t.test('Reflection and the constants describe it', async () => {
      deepEqual(
        await value(`$f = new ReflectionFunction('Kit\\Deep\\args'); $e = new ReflectionExtension('kit');
          json([extension_loaded('kit'), phpversion('kit'), $f->isInternal(), $f->getExtensionName(), $f->getNamespaceName(),
            array_map(fn ($p) => [$p->name, (string) $p->getType(), $p->isVariadic()], $f->getParameters()),
            $f->getParameters()[1]->getDefaultValue() === ['k' => [1.0, "\\0$\\n"]], $e->getClassNames(),
            (string) (new ReflectionMethod('Kit\\Counter', 'at'))->getReturnType(), count($e->getConstants()),
            [Kit\\ANSWER, Kit\\RATIO, Kit\\NAME, Kit\\BIG, Kit\\NOTHING, KIT_ON, Kit\\Counter::STEP] === [42, 2.0, 'kït', 1 << 62, null, true, 1]]);`),
        [
          ...[true, '1.2.3', true, 'kit', 'Kit\\Deep'],
          [
            ['a', '?float', false],
            ['b', 'array', false],
            ['c', 'string|int', false],
            ['rest', 'bool', true],
          ],
          ...[true, ['Kit\\Counter'], 'Kit\\Counter', 6, true],
        ],
      );
    });

    await t.test('what is thrown or rejected becomes an exception', async () => {
      const [thrown, rejected, ...others] = await value(`$all = [];
        spl_autoload_register($load = fn ($name) => $name === 'App\\Late' && Kit\\slugify('x') && eval('namespace App; class Late extends \\LogicException {}'));
        foreach (['throw', 'reject', 'text', 'null', 'InvalidArgumentException', 'App\\Late', 'stdClass', 'Throwable'] as $how) {
          try { Kit\\fail($how); } catch (Throwable $e) { $all[] = [$e::class, $e->getMessage(), $e->getCode(), $e->name ?? null, $e->errorCode ?? null, $e->stack ?? null]; }
        }
        spl_autoload_unregister($load);
        json($all);`);
      const own = 'Ephpm\\JavaScriptException';
      deepEqual(thrown.slice(0, 5), [own, 'bad\0thing', 7, 'SyntaxError', null]);
      const line = kit(thread)
        .split('\n')
        .findIndex((text) => text.includes('new SyntaxError'));
      match(thrown[5], new RegExp(`kit\\.ts:${line + 1}:`));
      deepEqual([rejected[0], rejected[4]], [own, 'ENOENT']);
      deepEqual(
        others.map((one) => one.slice(0, 3)),
        [
          [own, 'plain text', 0],
          [own, 'null', 0],
          ...['InvalidArgumentException', 'App\\Late', own, own].map((name) => [name, 'chosen', 3]),
        ],
      );
    });

    await t.test('objects keep their identity, and are released with the PHP ones', async () => {
      deepEqual(
        await value(`Kit\\disposed(); $a = new Kit\\Counter(start: 5); $b = Kit\\Counter::at(20); $same = $a->add()->add(2) === $a;
          $seen = [$same, $a->value(), "$b", $a->merge($b, $b), $a == $b, $b instanceof Stringable, Kit\\disposed()];
          $a = null; $seen[] = Kit\\disposed();
          $seen[] = Kit\\counters()[1]['inner']->value(); $seen[] = Kit\\disposed();
          $seen[] = thrown(fn () => Kit\\halfWay()); $seen[] = Kit\\disposed();
          json($seen);`),
        [
          ...[true, 8, 'at 20', 48, false, true, [], [8], 102, [101, 102]],
          ...['TypeError: Kit\\halfWay(): the result cannot be passed to PHP: it holds a function', [103]],
        ],
      );
    });

    await t.test('no object can be without its JavaScript one', async () => {
      const errors = await value(`$c = new Kit\\Counter; json(array_map('thrown', [
        fn () => new Kit\\Counter(-1), fn () => clone $c, fn () => serialize($c), fn () => unserialize('O:11:"Kit\\Counter":0:{}'),
        fn () => $c->__construct(), fn () => $c->secret(), fn () => $c->merge(new stdClass), fn () => $c->x = 1,
        fn () => (new ReflectionClass($c))->newInstanceWithoutConstructor()]));`);
      const expected = [
        ...[/too low/, /uncloneable/, /Serialization .* not allowed/, /Unserialization .* not allowed/],
        ...[
          /constructed already/,
          /undefined method/,
          /type Kit\\Counter, stdClass given/,
          /dynamic property/,
          /final/,
        ],
      ];
      for (const [i, pattern] of expected.entries()) match(errors[i], pattern);
    });
  });
}

describe('waiting', () => {
  const waits = (thread) => `
    import { existsSync, writeFileSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { threadId } from 'node:worker_threads';
    const mark = (name) => writeFileSync(name + '.mark', '');
    class Thing {
      constructor(name) { this.name = name; this.thread = threadId; }
      isAtHome() { return this.thread === threadId; }
      async [Symbol.asyncDispose]() { mark('disposed-' + this.name); }
    }
    export default {
      name: 'waits',
      thread: ${thread},
      classes: { Thing: { class: Thing, methods: ['__construct(string $name)', 'isAtHome(): bool'] } },
      onStop: () => mark('stopped'),
      functions: {
        'park(string $name): Thing': async (name) => { mark(name); while (!existsSync('go.mark')) await sleep(10); return new Thing(name); },
        'compute(string $name): int': (name) => { mark(name); while (!existsSync('go.mark')); return threadId; },
        'ping(): int': () => 1,
        'quit(): void': () => process.exit(3),
        'slip(string $how): void': (how) => { if (how === 'reject') Promise.reject(new Error('stray one')); else setTimeout(() => { throw new Error('stray two'); }); },
      },
    };`;
  const serveWaits = (t, thread, toml) =>
    openProject(t, 'classic', withModules({ 'waits.mjs': waits(thread) }, `[server]\nworkers = 4\n${toml ?? ''}`));

  test('an async function parks only its own thread', async (t) => {
    const server = await serveWaits(t, false);
    const parked = ['a', 'b'].map((name) => server.run(`echo park('${name}')::class;`));
    await Promise.all(['a', 'b'].map((name) => marked(server, name)));
    equal(await server.value('echo ping();'), 1);
    mark(server, 'go');
    for (const { text } of await Promise.all(parked)) equal(text, 'Thing');
    await server.run('$kept = new Thing("fatal"); trigger_error("x", E_USER_ERROR);');
    await marked(server, 'disposed-fatal');
    await server.stop();
    await marked(server, 'stopped');
  });

  test('the request timeout ends a wait, and what comes too late is released', async (t) => {
    const server = await serveWaits(t, false, 'request_timeout = "500ms"');
    const { status } = await server.run(
      'register_shutdown_function(fn () => mark("shut", (string) ping())); try { park("late"); } catch (Throwable) {} mark("went-on");',
    );
    equal(status, 504);
    equal(await marked(server, 'shut'), '1');
    mark(server, 'go');
    await marked(server, 'disposed-late');
    equal(await server.value('json(file_exists(__DIR__ . "/went-on.mark"));'), false);
  });

  test('threads compute side by side while the server answers, and objects stay in theirs', async (t) => {
    const server = await serveWaits(t, 2);
    const check = (name) =>
      `$thing = new Thing('x'); $id = compute('${name}'); for ($i = 0; $i < 50; $i++) $thing->isAtHome() or die; echo $id;`;
    const first = server.value(check('a'));
    await marked(server, 'a');
    const second = server.value(check('b'));
    await marked(server, 'b');
    equal(await server.text('/'), '1');
    mark(server, 'go');
    equal(new Set([0, await first, await second]).size, 3);
    await server.stop();
    await marked(server, 'stopped');
  });

  test('a thread that never returns, or exits, is replaced', async (t) => {
    const server = await serveWaits(t, 1, 'request_timeout = "4s"');
    const pid = servingPid(server);
    deepEqual(
      await server.value('$t = new Thing("x"); json([thrown(fn () => quit()), thrown(fn () => $t->isAtHome())]);'),
      [
        "RuntimeException: quit(): the extension's thread has ended: it exited with code 3",
        'TypeError: Thing::isAtHome(): the Thing belongs to another extension, or was lost in a fork or a crash',
      ],
    );
    equal((await server.run('compute("endless");')).status, 504);
    await server.logged(/A thread was ended: compute\(\) went on/);
    deepEqual([await server.value('echo ping();'), servingPid(server)], [1, pid]);
  });

  test('an object made in place of one that was lost with its thread is released', async (t) => {
    const server = await serveWaits(t, 1);
    await server.run('$t = new Thing("lost"); try { quit(); } catch (Exception) { $t = new Thing("second"); }');
    await marked(server, 'disposed-second');
  });

  test('a stray rejection or exception loses no request', async (t) => {
    const server = await serveWaits(t, false);
    const pid = servingPid(server);
    const parked = server.run("echo park('a')::class;");
    await marked(server, 'a');
    await server.run('slip("reject"); slip("throw");');
    match((await server.logged(/rejection was not handled/)).msg, /stray one/);
    match((await server.logged(/exception was not caught: /)).msg, /stray two/);
    mark(server, 'go');
    equal((await parked).text, 'Thing');
    await eventually(() => servingPid(server) !== pid);
    equal(await server.value('echo ping();'), 1);
  });

  test('the CLI waits for the stop, and a fork or a child has the functions too', async (t) => {
    const cli = await openProject(t, 'cli', withModules({ 'waits.mjs': waits(false) }));
    const [inFork, inChild, atHome] = await cli.value(`$GLOBALS['thing'] = $thing = new Thing('last');
      if (pcntl_fork() === 0) exit(mark('fork', ping() . thrown(fn () => $thing->isAtHome())));
      pcntl_wait($status); unlink('stopped.mark');
      json([file_get_contents('fork.mark'), shell_exec(PHP_BINARY . ' -r "echo 7 * ping();"'), $thing->isAtHome()]); unlink('stopped.mark');`);
    match(inFork, /^1TypeError: .*lost in a fork/);
    deepEqual([inChild, atHome], ['7', true]);
    ok(await cli.value("json(file_exists('stopped.mark') && file_exists('disposed-last.mark'));"));
  });
});
