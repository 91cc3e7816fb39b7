import { equal } from 'node:assert/strict';
import { join } from 'node:path';
import { projectDir, tempDir } from './files.js';
import { run } from './processes.js';

const denyUnshare = join(tempDir(), 'deny-unshare');
const { code, stderr } = await run(['c++', '-o', denyUnshare, join(projectDir, 'test/support/deny-unshare.cc')]);
equal(code, 0, stderr);

/** The launchers for the three ways in which a thread gets a working directory. In the last, only PHP knows it. */
export const SANDBOXES = [
  { name: 'where unshare() is allowed', launcher: [process.execPath] },
  { name: 'where unshare() is refused, as in Docker', launcher: [denyUnshare, process.execPath] },
  {
    name: 'where threads must share their directory',
    launcher: [denyUnshare, '--strict', process.execPath],
    isShared: true,
  },
];
