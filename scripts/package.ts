// Fills build/prebuilt, which `npm pack` puts into the package: the native files, their libraries, and the licences.
import { spawnSync } from 'node:child_process';
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { buildDir } from '../php-build/paths.js';
import { outputOf, SetupError, say, step } from '../php-build/steps.js';
import { recordedSource } from './lib/php-choice.js';

/** glibc and the C++ runtime, which Node itself needs. */
const ON_EVERY_MACHINE = /^(ld-linux.*|lib(c|m|dl|rt|pthread|resolv|util|stdc\+\+|gcc_s))\.so/;

const native = join(buildDir, 'native');
const prebuilt = join(buildDir, 'prebuilt');
const licences = join(prebuilt, 'licenses');

function librariesOf(file: string): [name: string, path: string][] {
  const listing = outputOf('ldd', file);
  if (listing === undefined || listing.includes('not found'))
    throw new SetupError(`Cannot list the libraries of ${file}.`);
  return [...listing.matchAll(/^\s*(\S+) => (\S+)/gm)]
    .map(([, name = '', path = '']): [string, string] => [name, path])
    .filter(([name]) => !ON_EVERY_MACHINE.test(name));
}

/** dpkg knows a file by one of its names only, with or without /usr. */
const namesOf = (path: string): string[] => [realpathSync(path), realpathSync(path).replace(/^\/usr/, '')];

/** The package of each file. In one call, since each takes a quarter of a second. */
function ownersOf(paths: string[]): Map<string, string> {
  const { stdout } = spawnSync('dpkg-query', ['--search', ...paths.flatMap(namesOf)], { encoding: 'utf8' });
  return new Map([...(stdout ?? '').matchAll(/^(\S+): (.+)$/gm)].map(([, owner = '', path = '']) => [path, owner]));
}

/** Copies the licence of the package that the library belongs to, and returns a line that names its source. */
function credit(name: string, path: string, owners: Map<string, string>): string {
  const [debian = ''] = namesOf(path).flatMap((one) => owners.get(one) ?? []);
  const copyright = `/usr/share/doc/${debian.split(':')[0]}/copyright`;
  if (!debian || !existsSync(copyright))
    throw new SetupError(
      `Cannot find the licence of ${path}. A package is made on Debian or Ubuntu, from their libraries.`,
    );
  copyFileSync(copyright, join(licences, `${debian.split(':')[0]}.txt`));
  const source = outputOf('dpkg-query', '--show', '--showformat', '${source:Package} ${source:Version}', debian);
  return `| ${name} | ${debian.split(':')[0]}.txt | ${source} |\n`;
}

try {
  const source = recordedSource();
  rmSync(prebuilt, { recursive: true, force: true });
  cpSync(native, prebuilt, { recursive: true });
  for (const dir of [join(prebuilt, 'lib'), join(licences, 'php')]) mkdirSync(dir, { recursive: true });

  const extensions = readdirSync(join(native, 'ext')).flatMap((name) => (name.endsWith('.so') ? [`ext/${name}`] : []));
  const libraries = new Map(
    ['engine.node', 'kv.node', 'rules.node', 'bin/php', ...extensions].flatMap((file) =>
      librariesOf(join(native, file)),
    ),
  );
  for (const [name, path] of libraries) copyFileSync(path, join(prebuilt, 'lib', name));
  const credited = new Map([...libraries, ['Boost.Beast, compiled into http.node', '/usr/include/boost/beast.hpp']]);
  const owners = ownersOf([...credited.values()]);
  const rows = [...credited].sort().map(([name, path]) => credit(name, path, owners));
  cpSync('/usr/share/common-licenses', join(licences, 'common-licenses'), { recursive: true, dereference: true });
  const members = ['--wildcards', '*/LICENSE', '*/README.REDIST.BINS', '--strip-components=1', '--no-same-owner'];
  await step("Unpacking PHP's licences", ['tar', '-xf', source.tarball, ...members], { cwd: join(licences, 'php') });
  const system = /^PRETTY_NAME="(.*)"/m.exec(readFileSync('/etc/os-release', 'utf8'))?.[1];
  writeFileSync(
    join(licences, 'README.md'),
    `# Third-party software

This product includes PHP software, freely available from <https://www.php.net/software/>. Its licences, and those of the
code that it bundles, are in \`php/\`. Those of the extensions from PECL are beside them in \`../ext/\`.

The libraries in \`../lib/\` are unchanged copies from ${system}, and may be replaced. \`apt-get source NAME=VERSION\` gets
their source. The texts that their licences refer to are in \`common-licenses/\`.

| library | licence | source package and version |
| --- | --- | --- |
${rows.join('')}`,
  );
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(`\n${error.message}`);
  process.exitCode = 1;
}
