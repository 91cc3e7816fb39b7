import { closeSync, existsSync, openSync, readSync } from 'node:fs';

export interface Machine {
  platform: string;
  arch: string;
  /** Undefined with another C library. */
  glibc: string | undefined;
}

/** ELF's numbers for them. */
const CPUS: Record<number, string> = { 62: 'x64', 183: 'arm64' };

function thisMachine(): Machine {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return { platform: process.platform, arch: process.arch, glibc: header.glibcVersionRuntime };
}

/** Undefined unless it is an ELF file for a CPU that ephpm is built for. */
export function cpuOf(path: string): string | undefined {
  const header = Buffer.alloc(20);
  const fd = openSync(path, 'r');
  readSync(fd, header);
  closeSync(fd);
  return header.toString('latin1', 0, 4) === '\x7fELF' ? CPUS[header.readUInt16LE(18)] : undefined;
}

/** The reason, and what to do. The loader's own `message` is misleading for most of these. */
export function explainLoadFailure(path: string, message: string, rebuild: string, machine = thisMachine()): string {
  const container = 'Run it in a container such as node:20-bookworm-slim.';
  if (machine.platform !== 'linux') return `ephpm runs on Linux only, and this is ${machine.platform}.\n${container}`;
  if (machine.glibc === undefined)
    return `it needs glibc, and this system has another C library, as Alpine has musl.\n${container}`;
  if (!existsSync(path)) return `${path} does not exist.\n${rebuild}`;
  const cpu = cpuOf(path);
  if (cpu && cpu !== machine.arch)
    return `it was built for ${cpu}, and this Node.js is for ${machine.arch}.\n${rebuild}`;
  const [, library, version] = /version `(GLIBC|GLIBCXX|CXXABI)_([\d.]+)' not found/.exec(message) ?? [];
  if (library === 'GLIBC')
    return `it needs glibc ${version} or later, and this system has ${machine.glibc}.\n${container}`;
  if (library) return `it needs a newer libstdc++, with ${library}_${version}.\n${rebuild}`;
  return `${message}.\n${rebuild}`;
}
