import { errorMessage } from '../../base/errors.js';
import type { Answer, NodeClient } from './client.js';

const HANG_MS = 1000;

/** A node as the dashboard asks it, while it stops and starts. */
export class WatchedNode {
  readonly url: string;
  private client: NodeClient | undefined;
  private hung: Answer | undefined;
  private isRetrying = false;

  /** `find` is called after each failure: a local server may be back with another token, or its port be another's. */
  constructor(
    client: NodeClient,
    private readonly find = async (): Promise<NodeClient> => client,
  ) {
    this.client = client;
    this.url = client.url;
  }

  async ask(method: string, path: string): Promise<Answer> {
    const { hung } = this;
    if (!hung || method !== 'GET') return this.send(method, path);
    // At once, since a browser has only six connections for all nodes.
    if (!this.isRetrying) {
      this.isRetrying = true;
      void this.send(method, path).finally(() => {
        this.isRetrying = false;
      });
    }
    return hung;
  }

  private async send(method: string, path: string): Promise<Answer> {
    const startedAt = performance.now();
    try {
      this.client ??= await this.find();
      const answer = await this.client.send(method, path);
      // A 401 would make the browser ask for this server's token again.
      if (answer.status === 401) throw new Error(`${this.url} refused the token.`);
      this.hung = undefined;
      return answer;
    } catch (error) {
      const answer = { status: 502, body: Buffer.from(`${JSON.stringify({ error: errorMessage(error) })}\n`) };
      this.client = undefined;
      this.hung = performance.now() - startedAt > HANG_MS ? answer : undefined;
      return answer;
    }
  }
}
