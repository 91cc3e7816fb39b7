/** How many requests each client has made. */
export type RequestCounts = [client: string, requests: number][];

export interface RateLimitProtocol {
  /** What one process has counted, for the others. */
  toSupervisor: { share(counts: RequestCounts): void };
  toServing: { absorb(counts: RequestCounts): void };
}
