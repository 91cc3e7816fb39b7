// Its field of GET /api/status. docs/node-api.md describes it, and later releases may only add to it.

export interface HttpsStatus {
  /** One that is not `issued` stands in until the CA has answered. */
  certificates: { names: string[]; expires: string; issued: boolean }[];
}
