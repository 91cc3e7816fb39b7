// The first script of every page: it listens for changes. Not a module, so that it runs before the page's own scripts.
(() => {
  const RELAY = 'ephpm:changes';
  const RETRY_MS = 500;
  const UNKNOWN_CHANGES = JSON.stringify([{ path_name: '*.css' }, { path_name: '*.php' }]);
  /** Refusals in a row after which the server is taken to run without hot reload. */
  const MAX_REFUSALS = 20;

  const script = document.currentScript;
  if (!(script instanceof HTMLScriptElement) || Reflect.has(window, RELAY)) return;
  Reflect.set(window, RELAY, true);
  // Pages and their tests count on their own first script, and their own <head>.
  script.remove();
  const { hub = '', since = '', method = 'GET', status = '200' } = script.dataset;
  const hubUrl = new URL(hub, script.src);

  let lastId = since;
  let source: EventSource | undefined;
  let refusals = 0;
  let pageListens = false;

  // Scripts that wait for the parser have not run yet, so this is the head that the server sent.
  const serverHead = new Promise<Element[]>((resolve) => {
    const take = (): void => resolve([...(document.head?.children ?? [])]);
    if (document.readyState === 'loading') document.addEventListener('readystatechange', take, { once: true });
    else take();
  });
  const rootAttributes = new Map([...document.documentElement.attributes].map(({ name, value }) => [name, value]));
  const page = { canMorph: method === 'GET', isError: Number(status) >= 400, serverHead, rootAttributes };
  const updater = import(new URL('updater.js', script.src).href).then(
    ({ Updater }: typeof import('./updater.js')) => new Updater(page),
    () => undefined,
  );

  function onChanges(data: string): void {
    window.dispatchEvent(new CustomEvent(RELAY, { detail: data }));
    if (pageListens) return;
    void updater.then((ready) => (ready ? ready.apply(data) : location.reload()));
  }

  // A browser has six connections for a host, so a hidden tab gives its own up, and catches up when it is shown.
  function connect(): void {
    source?.close();
    if (document.hidden || refusals >= MAX_REFUSALS || (pageListens && window.length === 0)) return;
    const url = `${hubUrl}&lastEventID=${encodeURIComponent(lastId)}`;
    const isFirst = source === undefined;
    const own = new Native(url);
    source = own;
    own.onopen = async () => {
      refusals = 0;
      if (isFirst) return;
      // An EventSource does not show the header that tells of a server that was stopped meanwhile.
      const answer = await fetch(url, { method: 'HEAD' }).catch(() => undefined);
      if (answer?.headers.get('Last-Event-ID') === 'earliest') onChanges(UNKNOWN_CHANGES);
    };
    own.onmessage = ({ data, lastEventId }: MessageEvent<string>) => {
      lastId = lastEventId;
      onChanges(data);
    };
    own.onerror = () => {
      if (own.readyState === Native.CLOSED) refusals++;
      own.close();
      setTimeout(() => source === own && connect(), RETRY_MS);
    };
  }

  // A page that is wired for FrankenPHP subscribes by itself, and must not be updated twice.
  const Native = EventSource;
  window.EventSource = new Proxy(Native, {
    construct(target, args, newTarget) {
      const made: EventSource = Reflect.construct(target, args, newTarget);
      if (new URL(made.url).searchParams.getAll('topic').includes(hubUrl.searchParams.get('topic') ?? '')) {
        pageListens = true;
        if (source) connect();
      }
      return made;
    },
  });

  // For the same reason as a hidden tab, a frame shares its parent's connection.
  if (window.frameElement && Reflect.has(window.parent, RELAY)) {
    const relayed = (event: Event): void => onChanges((event as CustomEvent<string>).detail);
    const { parent } = window;
    parent.addEventListener(RELAY, relayed);
    window.addEventListener('pagehide', () => parent.removeEventListener(RELAY, relayed));
    return;
  }
  document.addEventListener('visibilitychange', connect);
  connect();
})();
