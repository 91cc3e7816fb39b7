// The branches of PHP that ephpm knows. The dates are from php.net/supported-versions.

interface Branch {
  /** What a loadable extension was compiled for. */
  api: number;
  /** The last day of security support. Absent for a branch that ephpm does not run on. */
  supportEnds?: string;
}

const BRANCHES: Record<string, Branch> = {
  '8.0': { api: 20200930 },
  '8.1': { api: 20210902 },
  '8.2': { api: 20220829, supportEnds: '2026-12-31' },
  '8.3': { api: 20230831, supportEnds: '2027-12-31' },
  '8.4': { api: 20240924, supportEnds: '2028-12-31' },
  '8.5': { api: 20250925, supportEnds: '2029-12-31' },
};

/** What a new checkout and the package get. */
export const DEFAULT_BRANCH = '8.4';
/** Those that ephpm runs on, oldest first. */
export const USABLE_BRANCHES = Object.keys(BRANCHES).filter((branch) => BRANCHES[branch]?.supportEnds);
export const USABLE_RANGE = `${USABLE_BRANCHES[0]} to ${USABLE_BRANCHES.at(-1)}`;

/** "8.4" for "8.4.29". */
export function branchOf(version: string): string {
  return version.split('.', 2).join('.');
}

export function branchOfApi(api: number): string | undefined {
  return Object.keys(BRANCHES).find((branch) => BRANCHES[branch]?.api === api);
}

export function supportEndOf(branch: string): string | undefined {
  return BRANCHES[branch]?.supportEnds;
}

/** From 8.5 on OPcache is part of libphp, and there is no opcache.so. */
export function hasStaticOpcache(version: string): boolean {
  return branchOf(version).localeCompare('8.5', 'en', { numeric: true }) >= 0;
}
