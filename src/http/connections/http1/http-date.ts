let date = '';

/** The value of a Date header. It is the same string for the whole of a second. */
export function httpDate(): string {
  if (date === '') {
    const now = new Date();
    date = now.toUTCString();
    setTimeout(() => {
      date = '';
    }, 1000 - now.getMilliseconds()).unref();
  }
  return date;
}
