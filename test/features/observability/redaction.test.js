import { deepEqual, equal, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { redactMessage, redactSql, redactUrl } from '../../../dist/src/features/observability/redact.js';

const SQL = {
  mysql: [
    ["--\n-- hunter2\n--\nSELECT 'a\nhunter2' # a\rhunter2\n, 1--1 --\nFOR UPDATE", 'SELECT ? , ?--? FOR UPDATE'],
    ["SELECT * FROM t2 WHERE a = 'hunter2' AND b = 12.5e3", 'SELECT * FROM t2 WHERE a = ? AND b = ?'],
    [String.raw`SELECT 'a\'hunter2', 'b''hunter2', "c\"hunter2", 'd\\', x`, 'SELECT ?, ?, …, x'],
    ["SELECT `it's 1`, 0xFF, X'ab', _utf8mb4'hunter2'", "SELECT `it's 1`, ?, ?, _utf8mb4?"],
    ["SELECT 1 /* it's hunter2 */ # it's hunter2\n-- it's hunter2\n, 'hunter2'", 'SELECT ? , ?'],
    [
      'SELECT é1 FROM t WHERE id IN (1, 2, 3, 4, 5) AND a = :name',
      'SELECT é1 FROM t WHERE id IN (?, ?, …) AND a = :name',
    ],
  ],
  postgres: [
    ["SELECT /* a /* b */ it's */ 'hunter2' -- \u2028hunter2\r, a", 'SELECT ? , a'],
    [String.raw`SELECT "a 1", 'b\', E'c\'hunter2', $1`, 'SELECT "a 1", ?, ?, $1'],
    ["SELECT $$it's hunter2$$, $a$ $$ hunter2 $a$::text", 'SELECT ?, ?::text'],
  ],
  sqlite: [
    [`INSERT INTO [it's] VALUES (1, 'hunter2'), (2, "hunter2")`, "INSERT INTO [it's] VALUES (?, ?), (?, ?)"],
    [
      `select "a" from "t" where "t"."a" = "u"."b" and c = "hunter2"`,
      'select "a" from "t" where "t"."a" = "u"."b" and c = ?',
    ],
    [`INSERT INTO "t" ("a") VALUES ('hunter2', "hunter2")`, 'INSERT INTO "t" ("a") VALUES (?, ?)'],
  ],
};

test('SQL keeps its names and loses its values, wherever it is cut', () => {
  for (const [dialect, cases] of Object.entries(SQL)) {
    for (const [sql, expected] of cases) {
      equal(redactSql(sql, dialect), expected);
      for (let end = 0; end < sql.length; end++)
        ok(!redactSql(sql.slice(0, end), dialect).includes('hun'), sql.slice(0, end));
    }
  }
});

test('a URL keeps what names the code, and loses credentials, values and tokens', () => {
  const cases = {
    '/2026/12/how-to-make-a-good-cup-of-tea/': undefined,
    '/wp-admin/admin-ajax.php?action=heartbeat&_nonce=abc&flag':
      '/wp-admin/admin-ajax.php?action=heartbeat&_nonce=…&flag',
    '/reset/0123456789abcdef0123/ann@example.com': '/reset/…/…',
    '/o/123e4567-e89b-12d3-a456-426614174000#hunter2': '/o/…',
    '/a;jsessionid=abc/b': '/…/b',
    'https://ann:hunter2@example.com:8443/a?key=hunter2': 'https://example.com:8443/a?key=…',
    'https://ann:hun/ter@2@example.com/a': 'https://example.com/a',
    'https://ann:hunter2@example.com/a@b.c/d?to=a@b.c&key=hunter2': 'https://example.com/…/d?to=…&key=…',
    'https://ann:hun/ter2@example.com/a?to=a@b.c&key=hunter2': 'https://example.com/a?to=…&key=…',
    'ann:hunter2@example.com/a': '…/a',
    'https://example.com/@ann/posts?to=a@b.c': 'https://example.com/…/posts?to=…',
    'http://[::1]:80': undefined,
  };
  deepEqual(
    Object.keys(cases).map(redactUrl),
    Object.entries(cases).map(([url, expected]) => expected ?? url),
  );
});

test('a message loses the values that a database quotes, and the arguments in a stack trace', () => {
  for (const [level, message, expected] of [
    ['Warning', 'Undefined array key "id"', 'Undefined array key "id"'],
    ['Error', 'No "updown" in /srv/mysql-admin/a.php', 'No "updown" in /srv/mysql-admin/a.php'],
    ['Warning', 'file(https://a.b/?q=New York&key=hunter2): Failed', 'file(https://a.b/?q=…&key=…): Failed'],
    ['Error', "No 'ftp://ann:hun)ter2@a/?q=it's b&key=hunter2 (ftp://c)", "No 'ftp://a/?q=… b&key=… (ftp://c)"],
    [
      'Warning',
      'pg_query(): Query failed: duplicate\nDETAIL: Key (a)=(hunter2)',
      'pg_query(): Query failed: duplicate',
    ],
    ['Warning', 'fopen(ftp://ann:hunter2@host/a): Failed', 'fopen(ftp://host/a): Failed'],
    [
      'Fatal error',
      "Uncaught Error: no in /a.php:3\nStack trace:\n#0 login('hunter2')",
      'Uncaught Error: no in /a.php:3',
    ],
    ['Exception', "sqlstate[23000]: no room for 'hunter2'", "sqlstate[23000]: no room for '…"],
    ['Exception', "Database Error: bad 'hunter2'", "Database Error: bad '…"],
    ['Warning', "mysql error: bad 'hunter2' in /a.php:3", "mysql error: bad '… in /a.php:3"],
    ['Exception', "duplicate entry 'hunter2' for key 'a'", "duplicate entry '…"],
    [
      'Exception',
      'ERROR:  invalid input syntax for type integer: "hunter2"',
      'ERROR:  invalid input syntax for type integer: "…',
    ],
    ['Exception', 'near "hunter2": syntax error', 'near "…'],
    ['App\\DatabaseException', 'FEHLER: ungültig: »hunter2«', 'FEHLER: ungültig: »…'],
    ['Exception', 'duplicate key value. Key (a)=(hunter2) already exists', 'duplicate key value.'],
    ['Notice', 'WordPress database error gone for query SELECT 4111', 'WordPress database error gone'],
    ['Warning', 'Undefined array key "database"', 'Undefined array key "database"'],
    ['ParseError', 'syntax error, unexpected token ";"', 'syntax error, unexpected token ";"'],
    [
      'Fatal error',
      'Uncaught ParseError: syntax error, unexpected "a"',
      'Uncaught ParseError: syntax error, unexpected "a"',
    ],
    ['mysqli_sql_exception', "Duplicate entry 'it's hunter2' for key 'a'", "Duplicate entry '…"],
    ['QueryException', 'SQLSTATE[HY000]: gone (Connection: mysql, SQL: select hunter2)', 'SQLSTATE[HY000]: gone'],
    [
      'PDOException',
      'SQLSTATE[23505]: Unique violation\nDETAIL: Key (a)=(hunter2)',
      'SQLSTATE[23505]: Unique violation',
    ],
  ])
    equal(redactMessage(level, message), expected);
});
