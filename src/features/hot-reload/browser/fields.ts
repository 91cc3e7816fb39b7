// What has been typed and picked. A morph may reuse a field's element for its neighbour, so fields are found by name.

type Field = HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement;
type Restore = (field: Field) => void;

/** For fields that a morph has removed, as a var_dump() and an exit do, until they are back. */
const absent = new Map<string, Restore[]>();

export function keepingFields(change: () => void): void {
  for (const [key, field] of fieldsByKey()) {
    const restores = [rememberValue(field), rememberFocus(field)].filter((one) => one !== undefined);
    if (restores.length > 0) absent.set(key, restores);
  }
  change();
  for (const [key, field] of fieldsByKey()) {
    for (const restore of absent.get(key) ?? []) restore(field);
    absent.delete(key);
  }
}

function fieldsByKey(): Map<string, Field> {
  const fields = new Map<string, Field>();
  const counts = new Map<string, number>();
  for (const field of document.querySelectorAll<Field>('input, textarea, select')) {
    const choice = isChoice(field) ? field.getAttribute('value') : '';
    // A query in the action may hold a token that is new each time.
    const form = ['id', 'name', 'action'].map((name) => field.form?.getAttribute(name)?.split('?')[0]).find(Boolean);
    const name = JSON.stringify([form, field.name || field.id, choice, field.type === 'file']);
    counts.set(name, (counts.get(name) ?? 0) + 1);
    fields.set(`${field.tagName}${name}${counts.get(name)}`, field);
  }
  return fields;
}

function isChoice(field: Field): boolean {
  return field.type === 'checkbox' || field.type === 'radio';
}

/** Undefined for a field that is as the server sent it, and may take a new default. */
function rememberValue(field: Field): Restore | undefined {
  if (field instanceof HTMLSelectElement) return rememberOptions(field);
  if (field instanceof HTMLInputElement && isChoice(field)) {
    const { checked } = field;
    return checked === field.defaultChecked ? undefined : (next) => Object.assign(next, { checked });
  }
  if (field instanceof HTMLInputElement && field.type === 'file') {
    const { files } = field;
    return files?.length ? (next) => Object.assign(next, { files }) : undefined;
  }
  const { value } = field;
  return value === field.defaultValue ? undefined : (next) => Object.assign(next, { value });
}

function rememberOptions(select: HTMLSelectElement): Restore | undefined {
  const options = [...select.options];
  const implied = select.multiple || options.some((one) => one.defaultSelected) ? undefined : options[0];
  if (options.every((one) => one.selected === (one.defaultSelected || one === implied))) return undefined;
  const picked = [...select.selectedOptions].map(({ value }) => value);
  return (next) => {
    for (const option of (next as HTMLSelectElement).options) option.selected = picked.includes(option.value);
  };
}

function rememberFocus(field: Field): Restore | undefined {
  if (field !== document.activeElement) return undefined;
  const { selectionStart = null, selectionEnd = null } = field as Partial<HTMLInputElement>;
  return (next) => {
    next.focus({ preventScroll: true });
    if (selectionStart !== null && !(next instanceof HTMLSelectElement) && next.selectionStart !== null)
      next.setSelectionRange(selectionStart, selectionEnd);
  };
}
