// @tags sanitize
import { deepEqual, equal, match } from 'node:assert/strict';
import { test } from 'node:test';
import { openProject, withModules } from '../../support/modules.js';

const SEED = Number(process.env.SEED ?? 20_261_221);

const files = {
  ...withModules({
    'values.mjs': `import { inspect } from 'node:util';
      export default {
        name: 'values',
        workers: { mirror: { file: 'mirror.php', num: 1 } },
        functions: {
          'back(mixed $value): mixed': (value) => value,
          'later(mixed $value): mixed': async (value) => value,
          'by_worker(array $value): mixed'(value) { return this.workers.mirror.sendMessage(value); },
          'seen(mixed ...$values): array': (...values) => values.map((value) => inspect(value, { breakLength: Infinity })),
          'made(string $code): mixed': (code) => new Function('return ' + code)(),
          'changed(array $map): array': (map) => Object.assign(map, { b: map.b + 1 }),
        },
      };`,
    'threaded.mjs':
      "export default { name: 'threaded', thread: 1, functions: { 'by_thread($value)': (value) => value } };",
  }),
  'mirror.php': '<?php while (frankenphp_handle_request(fn ($value) => $value));',
  'random.php': String.raw`<?php
    function pick(array $choices): mixed { return $choices[mt_rand(0, count($choices) - 1)]; }
    function bytes(int $count): string { for ($text = ''; $count-- > 0;) $text .= chr(mt_rand(0, 255)); return $text; }
    function text(): string {
      return match (mt_rand(0, 4)) {
        0 => pick(['', '0', '-0', '007', '1e3', '-1', '4294967295', '9223372036854775808', '__proto__', 'constructor', 'toJSON', 'then',
          'length', "\0", "\u{feff}a", "\u{fffd}", "\xed\xa0\x80", "\xc0\x80", "\xf4\x90\x80\x80"]),
        1 => bytes(mt_rand(1, 12)),
        2 => implode(array_map(fn () => mb_chr(pick([mt_rand(0, 0xd7ff), mt_rand(0xe000, 0x10ffff)])), range(0, mt_rand(0, 6)))),
        3 => str_repeat(pick(['é', 'a', "\xff"]), mt_rand(0, 50) === 0 ? mt_rand(0, 300000) : mt_rand(0, 200)),
        4 => chr(mt_rand(97, 122)),
      };
    }
    function whole(): int {
      return pick([mt_rand(-9, 9), unpack('q', bytes(8))[1] >> mt_rand(0, 63), PHP_INT_MAX, PHP_INT_MIN, pick([1, -1]) * (2 ** pick([31, 32, 53]) + mt_rand(-2, 2))]);
    }
    function value(int $depth): mixed {
      $kind = mt_rand(0, $depth > 0 ? 8 : 4);
      if ($kind < 5) return match ($kind) {
        0 => pick([null, true, false]),
        1 => whole(),
        2 => pick([(float) whole(), unpack('d', bytes(8))[1], 0.0, -0.0, 0.1, INF, -INF, NAN, PHP_FLOAT_MIN, PHP_FLOAT_MAX]),
        default => text(),
      };
      for ($array = [], $left = mt_rand(0, 6); $left > 0; $left--) {
        $key = match ($kind) { 5, 6 => count($array), 7 => text(), 8 => pick([text(), whole(), mt_rand(0, 5)]) };
        $array[$key] = value($depth - 1);
      }
      if ($kind === 6 && $array) unset($array[array_rand($array)]);
      return $array;
    }`,
};

for (const place of ['classic', 'cli']) {
  test(`${place}: random values go there and back unchanged (SEED=${SEED})`, async (t) => {
    const { value } = await openProject(t, place, files);
    // serialize() tells 1 from 1.0 and 0.0 from -0.0, and shows the order of keys.
    const { checked, types, changed } = await value(`require 'random.php'; mt_srand(${SEED});
      for ($checked = 0, $types = $changed = []; $checked < 3000 && !$changed; $checked++) {
        $value = value(4);
        $types[get_debug_type($value)] = true;
        foreach ([back($value), later($value), by_thread($value), by_worker([$value])[0]] as $way => $result)
          if (serialize($result) !== serialize($value)) $changed[] = [$way, substr(serialize($value), 0, 500), substr(serialize($result), 0, 500)];
      }
      json(compact('checked', 'types', 'changed'));`);
    deepEqual(changed, []);
    deepEqual([checked, Object.keys(types).sort()], [3000, ['array', 'bool', 'float', 'int', 'null', 'string']]);
  });
}

test('values', async (t) => {
  const { value } = await openProject(t, 'classic', files);

  await t.test('JavaScript gets the nearest thing that loses nothing', async () => {
    deepEqual(
      await value(
        `$ref = 1; json(seen(2 ** 53 - 1, 2 ** 53, 2.0, 'é', "\\xff", [], [&$ref], ['b' => 1, 'a' => 2], [2 => 'a', 1 => 'b'], ['__proto__' => [1]]));`,
      ),
      [
        ...['9007199254740991', '9007199254740992n', '2', "'é'", '<Buffer ff>', '[]', '[ 1 ]', '{ b: 1, a: 2 }'],
        ...["Map(2) { 2 => 'a', 1 => 'b' }", "{ ['__proto__']: [ 1 ] }"],
      ],
    );
  });

  await t.test('PHP gets what JavaScript has made', async () => {
    for (const [made, expected] of [
      ['[undefined, , 2, 2.5, Object(2), 2 ** 60, 2n ** 60n]', '[null, null, 2, 2.5, 2.0, 2.0 ** 60, 1 << 60]'],
      ['[new Uint8Array([0, 255]).subarray(1), new ArrayBuffer(1), new Set([3])]', '["\\xff", "\\0", [3]]'],
      ['{ when: new Date(0), 5: Object.create(null) }', '[5 => [], "when" => "1970-01-01T00:00:00.000Z"]'],
      ['new Map([["2", 1], [1n, 2], [Buffer.from("3"), 3], ["03", 4]])', '[2 => 1, 1 => 2, 3 => 3, "03" => 4]'],
    ]) {
      const [actual, wanted] = await value(`json([serialize(made('${made}')), serialize(${expected})]);`);
      equal(actual, wanted);
    }
    equal(await value("json(changed(['a' => 1.0, 'b' => 1.0]) === ['a' => 1.0, 'b' => 2]);"), true);
  });

  await t.test('what cannot go to JavaScript is a TypeError', async () => {
    const nested = (depth) => `array_reduce(range(1, ${depth}), fn ($inner) => [$inner], 0)`;
    for (const [code, fault] of [
      ['(function () { $a = [1]; $a[] = &$a; $a[] = &$a; return $a; })()', 'holds an array that contains itself'],
      ['[[fopen("php://memory", "r")]]', 'holds a resource'],
      ['["a" => new DateTime]', 'holds an object of class DateTime'],
      ['fn () => 1', 'holds an object of class Closure'],
      [nested(513), 'is nested deeper than 512 arrays'],
      ['str_repeat("x", 65 << 20)', 'brings the size past 64 MB'],
      ['array_reduce(range(1, 60), fn ($half) => [$half, $half], 0)', 'brings the size past 64 MB'],
    ]) {
      equal(
        await value(`json(thrown(fn () => back(${code})));`),
        `TypeError: back(): Argument #1 ($value) cannot be passed to JavaScript: it ${fault}`,
      );
    }
    equal(
      await value(
        `json(back(${nested(512)}) === ${nested(512)} && strlen(back(str_repeat('x', 30 << 20))) === 30 << 20);`,
      ),
      true,
    );
  });

  await t.test('what cannot go to PHP is a TypeError', async () => {
    for (const [made, fault] of [
      ['(() => { const a = { b: [] }; a.b.push(a, a); return a; })()', /contains itself/],
      ['Array(513).fill().reduce((inner) => [inner], 0)', /nested deeper than 512/],
      ['{ toJSON() { return this; } }', /contains itself/],
      ['[Symbol()]', /holds a symbol/],
      ['[2n ** 63n]', /more than 64 bits/],
      ['[Promise.resolve()]', /object of class Promise/],
      ['new Map([[1, 1], ["1", 2]])', /two keys that are both "1"/],
      ['new Map([[1.5, 1]])', /neither an int nor a string/],
      ['Buffer.alloc(65 << 20)', /larger than 64 MB/],
    ]) {
      const error = await value(`json(thrown(fn () => made('${made}')));`);
      match(error, /^TypeError: made\(\): the result cannot be passed to PHP: it /);
      match(error, fault);
    }
    match(
      await value("json(thrown(fn () => made('{ get a() { throw new Error(`no`); } }')));"),
      /JavaScriptException: no/,
    );
  });
});

test('a result past memory_limit ends that request alone', async (t) => {
  const server = await openProject(t, 'classic', files);
  equal((await server.run("ini_set('memory_limit', '8M'); made('Array(2e6).fill([1])');")).status, 500);
  await server.logged(/Allowed memory size/);
  equal(await server.value('echo back(1);'), 1);
});
