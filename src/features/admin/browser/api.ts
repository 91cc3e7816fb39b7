/** Rejects with the server's reason. A path is relative, so that a proxy may mount the dashboard anywhere. */
export async function ask<T>(path: string, method = 'GET'): Promise<T> {
  // location.href, unlike a relative URL, never has a password in it, which fetch() would refuse.
  const url = new URL(path, location.href);
  url.username = url.password = '';
  const response = await fetch(url, { method, headers: { 'X-Requested-With': 'dashboard' } }).catch(() => {
    throw new Error("The dashboard's server does not answer.");
  });
  const body = (await response.json().catch(() => undefined)) as T & { error?: string };
  if (!response.ok || body === undefined) throw new Error(body?.error ?? "That is not ephpm's Node API.");
  return body;
}

export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
