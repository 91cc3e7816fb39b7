// The applications of `npm run test:apps`. Each function gives a folder in the cache, laid out as its makers ship it.
import {
  copyFileSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { debianRelease, PrivateApt, sourceLine } from '../../php-build/private-apt.js';
import { SetupError, step } from '../../php-build/steps.js';
import { cached, composerProject, debianTree, wordpress as wordpressTree } from './third-party.js';

const SUITE = 'trixie';
// Libraries written in PHP or JavaScript, as opposed to the interpreter and its extensions.
const LIBRARY =
  /^(libjs-|libphp-|matomo-|less\.php$|php-(?!(cli|common|curl|gd|gmp|intl|json|mbstring|mysql\w*|sqlite3|xml|zip)$))/;

/** How to undo Debian's spreading of an application over /usr/share, /var and /etc. Keys are paths in the result. */
interface Layout {
  /** What to copy there from Debian's tree. Symlinks become what they lead to. */
  copy: Record<string, string>;
  /** Paths in Debian's tree that are not copied. */
  omit?: string[];
  /** Files to take from the makers' own archive, because Debian drops or disables them. */
  upstream?: { dir: string; files: string[] };
  /** Pairs of a text and its replacement. */
  edit?: Record<string, [string, string][]>;
  write?: Record<string, string>;
  link?: Record<string, string>;
}

function layOut(name: string, tree: string, layout: Layout): Promise<string> {
  return cached(`gallery-${name}`, [tree, layout], async (dir) => {
    const place = (path: string): string => {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      return join(dir, path);
    };
    const { copy, omit = [], upstream, edit = {}, write = {}, link = {} } = layout;
    const omitted = omit.map((path) => join(tree, path));
    for (const [to, from] of Object.entries(copy)) copyResolved(tree, join(tree, from), place(to), omitted);
    if (upstream) for (const file of upstream.files) copyFileSync(join(upstream.dir, file), place(file));
    for (const [file, pairs] of Object.entries(edit)) replaceIn(place(file), pairs);
    for (const [file, text] of Object.entries(write)) writeFileSync(place(file), text);
    for (const [file, target] of Object.entries(link)) symlinkSync(target, place(file));
  });
}

/** An absolute symlink is taken to start at `tree`. One that leads nowhere is left out. */
function copyResolved(tree: string, from: string, to: string, omitted: string[]): void {
  const stats = lstatSync(from, { throwIfNoEntry: false });
  if (stats === undefined || omitted.includes(from)) return;
  if (stats.isSymbolicLink()) {
    const target = readlinkSync(from);
    copyResolved(tree, join(isAbsolute(target) ? tree : realpathSync(dirname(from)), target), to, omitted);
  } else if (stats.isDirectory()) {
    mkdirSync(to, { recursive: true });
    for (const name of readdirSync(from)) copyResolved(tree, join(from, name), join(to, name), omitted);
  } else {
    copyFileSync(from, to);
  }
}

function replaceIn(file: string, pairs: [string, string][]): void {
  let text = readFileSync(file, 'latin1');
  for (const [old, replacement] of pairs) {
    if (!text.includes(old)) throw new SetupError(`${file} no longer has ${old}. Update scripts/lib/gallery.ts.`);
    text = text.replaceAll(old, () => replacement);
  }
  writeFileSync(file, text, 'latin1');
}

/** The makers' archive that Debian builds its package from. It lacks the libraries that Debian has separately. */
function upstreamSource(name: string): Promise<string> {
  return cached(`${name}-source`, SUITE, async (cwd) => {
    const apt = new PrivateApt(`${SUITE}-gallery`, [sourceLine('deb-src', debianRelease(SUITE))]);
    await apt.update();
    await apt.get(`Downloading the source of ${name}`, ['source', '--download-only', '--tar-only', name], cwd);
    const [tarball = ''] = readdirSync(cwd).filter((file) => file.includes('.orig.tar.'));
    await step(`Unpacking the source of ${name}`, ['tar', '-xf', tarball, '--strip-components=1'], { cwd });
    rmSync(join(cwd, tarball));
  });
}

export async function wordpress(): Promise<string> {
  return layOut('wordpress', await wordpressTree(), {
    copy: { '.': 'usr/share/wordpress' },
    omit: ['usr/share/wordpress/.htaccess', 'usr/share/wordpress/wp-config.php'],
  });
}

export async function mediawiki(): Promise<string> {
  return layOut('mediawiki', await debianTree(SUITE, ['mediawiki', 'mediawiki-classes']), {
    copy: { '.': 'usr/share/mediawiki', cache: 'var/lib/mediawiki/cache' },
    // The extensions are optional, and most of the bytes that each run would copy.
    omit: ['config', 'extensions', 'extensions-core', 'mw-config/overrides/DebianOverrides.php'].map(
      (path) => `usr/share/mediawiki/${path}`,
    ),
    write: { 'extensions/README': '' },
  });
}

export async function dokuwiki(): Promise<string> {
  const tree = await debianTree(SUITE, ['dokuwiki'], LIBRARY);
  const scripts: [string, string][] = [["'/usr/share/javascript/", `'${tree}/usr/share/javascript/`]];
  return layOut('dokuwiki', tree, {
    copy: { '.': 'usr/share/dokuwiki', conf: 'etc/dokuwiki', data: 'var/lib/dokuwiki/data' },
    omit: ['usr/share/dokuwiki/inc/preload.php'],
    upstream: { dir: await upstreamSource('dokuwiki'), files: ['install.php', 'conf/dokuwiki.php'] },
    edit: { 'lib/exe/css.php': scripts, 'lib/exe/jquery.php': scripts, 'lib/exe/js.php': scripts },
    // Debian drops this with the bundled jQuery, and each page warns. The numbers are only for loading from a CDN.
    write: { 'lib/scripts/jquery/versions': 'JQ_VERSION=3\nJQUI_VERSION=1\n' },
  });
}

export async function phpmyadmin(): Promise<string> {
  return layOut('phpmyadmin', await debianTree(SUITE, ['phpmyadmin'], LIBRARY), {
    copy: { '.': 'usr/share/phpmyadmin' },
    edit: {
      'libraries/vendor_config.php': [
        ["'/var/lib/phpmyadmin/", "ROOT_PATH . '"],
        ["'/etc/phpmyadmin/", "ROOT_PATH . '"],
      ],
    },
  });
}

export async function roundcube(): Promise<string> {
  const tree = await debianTree(SUITE, ['roundcube-core'], LIBRARY);
  return layOut('roundcube', tree, {
    copy: {
      '.': 'usr/share/roundcube',
      '.htaccess': 'etc/roundcube/htaccess',
      'config/defaults.inc.php': 'etc/roundcube/defaults.inc.php',
      'config/mimetypes.php': 'etc/roundcube/mimetypes.php',
      'public_html/index.php': 'var/lib/roundcube/public_html/index.php',
      logs: 'var/log/roundcube',
      temp: 'var/lib/roundcube/temp',
    },
    // Roundcube says to delete it once there is a configuration.
    omit: ['usr/share/roundcube/installer'],
    edit: { 'program/include/iniset.php': [["'/var/lib/roundcube/'", "dirname(__DIR__, 2) . '/'"]] },
    write: {
      'vendor/autoload.php': `<?php set_include_path(INSTALL_PATH . 'program/lib:${tree}/usr/share/php');\n`,
    },
    link: {
      'public_html/.htaccess': '../.htaccess',
      'public_html/plugins': '../plugins',
      'public_html/skins': '../skins',
      'public_html/program/js': '../../program/js',
      'public_html/program/resources': '../../program/resources',
    },
  });
}

// Debian moves these into a public/ folder that Matomo does not have.
const MATOMO_PUBLIC = ['index.php', 'js', 'matomo.js', 'matomo.php', 'piwik.js', 'piwik.php', 'robots.txt'];

export async function matomo(): Promise<string> {
  const entry: [string, string][] = [["'/../vendor_config.php'", "'/vendor_config.php'"]];
  const tree = await debianTree(SUITE, ['matomo'], LIBRARY);
  return layOut('matomo', tree, {
    copy: {
      '.': 'usr/share/matomo',
      ...Object.fromEntries(MATOMO_PUBLIC.map((name) => [name, `usr/share/matomo/public/${name}`])),
      tmp: 'var/cache/matomo/tmp',
    },
    omit: ['usr/share/matomo/public'],
    // This is what writes Matomo's .htaccess files.
    upstream: { dir: await upstreamSource('matomo'), files: ['plugins/Installation/ServerFilesGenerator.php'] },
    edit: {
      'index.php': entry,
      'piwik.php': entry,
      'autoload.php': [
        ["'/usr/share/matomo/", "__DIR__ . '/"],
        ['// Require\n', `set_include_path('.:${tree}/usr/share/php');\n`],
      ],
      'vendor_config.php': [["'/var/cache/matomo/", "__DIR__ . '/"]],
    },
  });
}

const SYMFONY =
  'asset console dotenv expression-language framework-bundle runtime security-bundle twig-bundle validator yaml';

// Without Flex, whose recipes come from GitHub and not from the registry.
export const apiPlatform = (): Promise<string> =>
  composerProject('api-platform', [
    'init --name=test/api-platform',
    'config allow-plugins.symfony/runtime true',
    `require --no-audit ${SYMFONY.replace(/\S+/g, 'symfony/$&:^7.4')} api-platform/core:^4.3 doctrine/orm:^3 doctrine/doctrine-bundle`,
  ]);
