// Taking what was typed across a reload.

import { attempt, FIELDS_SLOT } from "../util.js";

/** @typedef {HTMLInputElement & HTMLSelectElement} Field Or a textarea, which works like an input. */

/** Never written to storage, however briefly. */
const SECRET =
  '[type="password"],[type="file"],[autocomplete*="cc-"],[autocomplete*="one-time"],[autocomplete*="password"]';
const KEPT_FOR = 60_000;

/**
 * The fields under names that a fresh copy of the page gives them too. Consent boxes always start
 * unticked, and the new page brings its own tokens.
 * @param {Document | ShadowRoot} page
 */
function fieldsOf(page) {
  /** @type {Map<string, Field>} */
  const fields = new Map();
  const selector =
    'input:not([name^="consent."],[type="hidden"]:is([name*="csrf" i],[name*="token" i],[name*="nonce" i])),textarea,select';
  for (const field of /** @type {NodeListOf<Field>} */ (page.querySelectorAll(selector))) {
    let name = `${field.type} ${field.name} ${field.id}`;
    while (fields.has(name)) name += "+";
    fields.set(name, field);
  }
  return fields;
}

/** @param {Field} field */
const isTickable = (field) => /checkbox|radio/.test(field.type);

/** @param {Field} field */
function valueOf(field) {
  if (field.options) return [...field.selectedOptions].map((option) => option.value);
  return isTickable(field) ? field.checked : field.value;
}

/**
 * Whether something was entered where it can neither be compared nor put back.
 * @param {Document | ShadowRoot} root
 * @returns {boolean}
 */
function holdsOtherWork(root) {
  return [.../** @type {NodeListOf<HTMLElement>} */ (root.querySelectorAll("*"))].some(
    (element) => {
      if (element.isContentEditable && element.textContent?.trim()) return true;
      const inner = !element.localName.startsWith("flask-consent") && element.shadowRoot;
      return !!inner && ([...fieldsOf(inner).values()].some(isFilled) || holdsOtherWork(inner));
    },
  );
}

/** @param {Field} field */
const isFilled = (field) => !field.options && !isTickable(field) && !!field.value;

/**
 * Stores each field that differs from its twin in `fresh`, the page as a reload will bring it.
 * @param {Document} fresh
 * @returns {boolean} False where a reload would lose something.
 */
export function keepFields(fresh) {
  if (holdsOtherWork(document)) return false;
  const twins = fieldsOf(fresh);
  /** @type {Record<string, unknown>} */
  const values = {};
  for (const [name, field] of fieldsOf(document)) {
    const [value, twin] = [valueOf(field), twins.get(name)];
    const isChanged = twin ? `${value}` !== `${valueOf(twin)}` : !!value;
    if (!isChanged) continue;
    if (!twin || field.matches(SECRET) || !canTake(twin, value)) return false;
    values[name] = value;
  }
  return !Object.keys(values).length || store(values);
}

/** For a reload that the person asks for: stores all that may be stored. */
export function keepWhatCanBe() {
  const fields = [...fieldsOf(document)].filter(([, field]) => !field.matches(SECRET));
  store(Object.fromEntries(fields.map(([name, field]) => [name, valueOf(field)])));
}

/** @param {Record<string, unknown>} values */
function store(values) {
  const kept = JSON.stringify({ url: location.href, at: Date.now(), values });
  return !!attempt(() => (sessionStorage[FIELDS_SLOT] = kept));
}

/**
 * A list that a script has filled will lack its options after the reload.
 * @param {Field} twin
 * @param {ReturnType<typeof valueOf>} value
 */
function canTake(twin, value) {
  return (
    !Array.isArray(value) ||
    value.every((one) => [...twin.options].some((option) => option.value === one))
  );
}

export function restoreFields() {
  if (document.readyState === "loading") {
    document.addEventListener("DOMContentLoaded", restoreFields);
    return;
  }
  const kept = attempt(() => JSON.parse(sessionStorage[FIELDS_SLOT]));
  sessionStorage.removeItem(FIELDS_SLOT);
  if (kept?.url !== location.href || Date.now() - kept.at > KEPT_FOR) return;
  for (const [name, field] of fieldsOf(document)) {
    const value = kept.values[name];
    if (value === undefined) continue;
    if (field.options)
      for (const option of field.options) option.selected = value.includes(option.value);
    else if (isTickable(field)) field.checked = value;
    else field.value = value;
    for (const type of ["input", "change"]) field.dispatchEvent(new Event(type, { bubbles: true }));
  }
}
