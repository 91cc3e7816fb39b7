// An error is shown over the page, so that the page's state is still there once it is mended.

let overlay: HTMLDialogElement | undefined;

export function showError(status: number, body: string, isHtml: boolean): void {
  hideError();
  overlay = document.createElement('dialog');
  overlay.setAttribute('aria-label', 'The page has an error');
  // Set by script, which a Content-Security-Policy allows.
  overlay.style.cssText =
    'width:min(90vw,70rem);box-sizing:border-box;padding:1rem 1.25rem;border:0;border-top:4px solid #c62828;' +
    'border-radius:6px;background:#fff;color:#1b1b1b;font:14px/1.5 ui-monospace,monospace;white-space:pre-wrap;' +
    'overflow-wrap:anywhere;box-shadow:0 8px 40px #0006;outline:0';
  const heading = document.createElement('strong');
  heading.textContent = 'The server sent this instead of the page. Save again, or press Esc.\n\n';
  overlay.append(heading, contentOf(status, body, isHtml));
  document.documentElement.append(overlay);
  overlay.showModal();
}

export function hideError(): void {
  overlay?.close();
  overlay?.remove();
  overlay = undefined;
}

function contentOf(status: number, body: string, isHtml: boolean): Node | string {
  if (body.trim() === '') return `The server answered ${status}. Its log has the reason.`;
  if (!isHtml) return body;
  const frame = document.createElement('iframe');
  frame.title = 'The error';
  frame.sandbox.add('allow-scripts');
  frame.srcdoc = body;
  frame.style.cssText = 'display:block;width:100%;height:70vh;border:0';
  return frame;
}
