// Random .htaccess files and requests, for one small site.

export const FILES =
  `index.php a.php a.txt b.html style.css errors/err.php errors/err.html sub/index.php sub/b.php sub/a.txt
  sub/deep/index.html sub/deep/c.php sub/deep/a.txt bare/a.txt`.split(/\s+/);

const PATHS = `/ /a.php /a.txt /b.html /style.css /index.php /sub /sub/ /sub/b.php /sub/a.txt /sub/deep /sub/deep/
  /sub/deep/c.php /sub/deep/a.txt /bare/ /bare/a.txt /nope /nope.php /nope.txt /old /old/x /old/x/y.txt /sub/old/7
  /sub/nope /sub/deep/nope/more /a.php/info /sub/b.php/x/y /A.TXT /old/a%20b /old/a+b /old/caf%C3%A9 /old/a%26b /page/12
  /sub/page/3 /a /sub/b`.split(/\s+/);
const QUERIES = ['', '', '', '?a=1', '?id=7&b=x', '?q=a%20b'];

const PATTERNS =
  String.raw`^ .* ^(.*)$ ^$ ^old/(.*)$ ^old$ ^old ^a\.txt$ \.txt$ ^(a|b)$ ^page/(\d+)$ ^([^.]+)$ ^sub/(.+)$
  ^deep/(.*) !\.php$ ^nope (?i)^A\. ^(?!index)(\w+)\.php$ ^([^/]+)/(.*)$ /$ ^index\.php$ b\.(html|php)`.split(/\s+/);
const TARGETS =
  `- - index.php /index.php a.php /a.php?p=$1 index.php?r=$0 b.php/$1 /sub/b.php $1.php $1.txt /a.txt a.txt
  /sub/$1 /sub/deep/ /sub /b.html? /a.php?c=%1 /a.php?u=%{REQUEST_URI} /a.php?e=%{ENV:T_A} http://other.test/$1
  /new/$1 ?x=1 /old/$2`.split(/\s+/);
const FLAGS =
  `L L L L END NC QSA QSD R R=301 R=307 NE B F G R=404 C S=1 DPI PT NS E=T_A:$1 E=T_B:x%1 E=!T_A BNP QSL`.split(/\s+/);
const CONDITIONS =
  String.raw`%{REQUEST_FILENAME} !-f|%{REQUEST_FILENAME} !-d|%{REQUEST_FILENAME} -f|%{REQUEST_FILENAME} -d
  |%{REQUEST_FILENAME}.php -f|%{DOCUMENT_ROOT}/$1 -s|%{REQUEST_URI} !^/sub|%{REQUEST_URI} ^/(\w+)/|%{REQUEST_URI} \.txt$
  |%{QUERY_STRING} ^$|%{QUERY_STRING} id=(\d+)|%{REQUEST_METHOD} =POST|%{REQUEST_METHOD} !=GET|%{HTTPS} off
  |%{HTTP:X-T} ^(.+)$|%{HTTP_USER_AGENT} BOT|%{ENV:REDIRECT_STATUS} ^$|%{ENV:REDIRECT_STATUS} 200|%{ENV:T_A} !=""
  |%{THE_REQUEST} \s/+(\w+)\.php|%{REMOTE_ADDR} ^127\.|$1 >b|$1 -gt5|%{PATH_INFO} .|%{HTTP_HOST} ^([^.]+)\.
  |expr "%{REQUEST_URI} -strmatch '*.txt'"`
    .split('|')
    .map((one) => one.trim());
const REQUIREMENTS =
  `all granted,all denied,ip 127.0.0.1,ip 10.0.0.0/8,ip 127,local,valid-user,user ann,group staff,env T_BOT,
  method GET,expr %{QUERY_STRING} =~ /id=/`.split(/,\s*/);
const EXPRESSIONS = [
  "%{REQUEST_METHOD} == 'POST'",
  '%{REQUEST_URI} =~ m#^/sub/#',
  "-n %{QUERY_STRING} && %{HTTP:X-T} != 'one'",
  "! -R '127.0.0.0/8' || %{HTTP_USER_AGENT} =~ /bot/i",
  "req('X-T') in {'one', 'two'}",
  '-f %{REQUEST_FILENAME}',
];
const OTHERS = String.raw`Redirect /old /sub
  Redirect 301 /old/x http://other.test/y?z=1
  Redirect gone /nope
  Redirect 404 /sub/deep
  RedirectMatch 403 \.txt$
  RedirectMatch ^/page/(\d+)$ /a.php?n=$1
  RedirectPermanent /sub/old/ /bare/
  FallbackResource /index.php
  FallbackResource /sub/index.php
  FallbackResource disabled
  DirectoryIndex a.txt index.php
  DirectoryIndex nope.html /a.php
  DirectoryIndex disabled
  ErrorDocument 404 /errors/err.php
  ErrorDocument 403 /errors/err.html
  ErrorDocument 404 "own text"
  ErrorDocument 410 http://other.test/gone
  ErrorDocument 404 default
  Header set X-T1 one
  Header append X-T1 two
  Header always set X-T2 "a b"
  Header unset X-T1
  Header edit X-T1 o(.) $1$1
  Header set X-T3 %{T_A}e env=T_A
  Header set X-T4 yes "expr=%{REQUEST_STATUS} == 200"
  RequestHeader set X-T changed
  RequestHeader unset X-T
  SetEnv T_C three
  UnsetEnv T_C
  SetEnvIf User-Agent bot T_BOT
  SetEnvIfNoCase Request_URI \.(TXT|php)$ T_D=$1
  ExpiresActive On
  ExpiresDefault "access plus 2 hours"
  ExpiresByType text/plain A60
  php_value precision 7`.split(/\n\s*/);

/** Without `moves`, no rule sends a request elsewhere. */
export function generator(seed, dir, { moves = true } = {}) {
  let state = seed * 2_654_435_761;
  const below = (count) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  const pick = (all) => all[below(all.length)];
  const some = (most, make) => Array.from({ length: below(most + 1) }, make);
  const section = (start, lines) => [`<${start}>`, ...lines, `</${start.split(' ')[0]}>`].join('\n');
  const flagged = (line, flags) => (flags.length > 0 ? `${line} [${flags}]` : line);

  const rewrite = () => {
    const flags = some(3, () => pick(FLAGS));
    // Which of two statuses wins is not documented, and PT does not go with one.
    const status = flags.find((flag) => /^(R|F|G)\b/.test(flag));
    const target = !moves ? '-' : pick(TARGETS.filter((one) => !flags.includes('PT') || !one.startsWith('http:')));
    const conditions = some(2, () => pick(CONDITIONS));
    return [
      ...conditions.map((one, at) =>
        flagged(`RewriteCond ${one}`, at < conditions.length - 1 ? some(1, () => pick(['OR', 'NC'])) : []),
      ),
      flagged(
        `RewriteRule ${pick(PATTERNS)} ${target}`,
        flags.filter((flag) => !status || flag === status || !/^(R|F|G|PT)\b/.test(flag)),
      ),
    ].join('\n');
  };
  const require = () => `Require ${pick(REQUIREMENTS)}`;
  const client = () => pick(['all', '127.0.0.1', '10.0.0.0/8', '127.0', 'env=T_BOT', 'env=!T_BOT']);
  const access = () =>
    pick([
      require,
      () => section('RequireAll', [require(), `Require not ${pick(['ip 127.0.0.1', 'ip 10.1', 'env T_BOT'])}`]),
      () => section('RequireAny', [require(), section('RequireAll', [require(), require()])]),
      () => section(pick(['Limit POST', 'Limit GET', 'LimitExcept GET']), [pick([require(), `Deny from ${client()}`])]),
      () =>
        [
          `Order ${pick(['allow,deny', 'Deny,Allow'])}`,
          ...some(2, () => `${pick(['Allow', 'Deny'])} from ${client()}`),
          ...some(1, () => `Satisfy ${pick(['any', 'all'])}\n${require()}`),
        ].join('\n'),
    ])();
  const others = OTHERS.filter((one) => moves || !/^(Redirect\w* (\/|\^|301)|Fallback|ErrorDocument)/.test(one));
  const plain = (weight) => (below(weight) === 0 ? access() : pick(others));
  const scoped = () =>
    pick([
      () => section(pick(['Files a.txt', 'Files *.php', 'FilesMatch "\\.(txt|css)$"', 'Files ~ "^b"']), [plain(2)]),
      () => section(pick(['IfModule mod_headers.c', 'IfModule !mod_rewrite.c', 'IfModule mod_none.c']), [plain(2)]),
      () => `${section(`If "${pick(EXPRESSIONS)}"`, [plain(2)])}\n${some(1, () => section('Else', [plain(2)]))}`,
    ])();

  return {
    htaccess(folder) {
      const rewrites = some(4, rewrite);
      const settings = some(1, () => pick([`RewriteBase ${folder}`, 'RewriteOptions Inherit', 'RewriteEngine Off']));
      return [
        ...(folder === '/'
          ? [`AuthType Basic\nAuthName Area\nAuthUserFile ${dir}/users\nAuthGroupFile ${dir}/groups`]
          : []),
        ...(rewrites.length > 0 ? ['RewriteEngine On', ...settings, ...rewrites] : []),
        ...some(4, () => (below(4) === 0 ? scoped() : plain(8))),
        '',
      ].join('\n');
    },
    request() {
      const headers = [
        { 'X-T': pick(['one', 'three']) },
        { 'User-Agent': 'a bot' },
        { Authorization: `Basic ${btoa(pick(['ann:secret', 'bob:secret', 'ann:wrong']))}` },
      ].filter(() => below(3) === 0);
      const path = pick(PATHS);
      const method = /\.php/.test(path) ? pick(['GET', 'POST']) : 'GET';
      return { path: path + pick(QUERIES), method, headers: Object.assign({}, ...headers) };
    },
  };
}
