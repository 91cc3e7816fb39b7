// The order of imports. docs/architecture.md explains it.

/** Each may import only those before it. */
const LAYERS = ['base', 'engine', 'config', 'http', 'server', 'features', 'library', 'cli'];
const ENTRY_POINTS = '^src/[^/]+\\.ts$';

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    forbid('no-cycle', {}, { circular: true }),
    forbid('unresolved', {}, { couldNotResolve: true, path: '^\\.', pathNot: '/(uplot|idiomorph)\\.js$' }),
    forbid('folder-outside-the-layers', { path: '^src/[^/]+/', pathNot: `^src/(${LAYERS.join('|')})/` }, {}),
    ...LAYERS.map((layer, index) =>
      forbid(
        'against-the-order',
        { path: `^src/${layer}/` },
        { path: [ENTRY_POINTS, ...LAYERS.slice(index + 1).map((later) => `^src/${later}/`)] },
      ),
    ),
    forbid(
      'inside-another-feature',
      { path: '^src/features/([^/]+)/' },
      { path: '^src/features/', pathNot: ['^src/features/$1/', '^src/features/[^/]+/(index|(browser/)?public)\\.ts$'] },
    ),
    forbid('inside-a-feature', { path: '^src/library/' }, { path: '^src/features/[^/]+/', pathNot: '/public\\.ts$' }),
    forbid('cli-names-a-feature', { path: '^src/cli/' }, { path: '^src/features/[^/]+/' }),
    forbid('product-imports-tools', { path: '^(src|php-build)/' }, { path: '^(scripts|bench|test)/' }),
    forbid('server-imports-the-compiler', { path: '^src/', pathNot: '^src/cli/' }, { path: '^php-build/' }),
    forbid('compiler-imports-the-server', { path: '^php-build/' }, { path: '^src/', pathNot: '^src/(base|engine)/' }),
  ],
  options: { parser: 'swc', tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
