/** Some of the paths that were asked about. */
export interface OwnWrites {
  byPhp: string[];
  /** Changed no later than the end of the last command that PHP ran. */
  duringCommand: string[];
}

export interface HotReloadProtocol {
  toServing: { ownWrites(paths: string[]): OwnWrites };
}
