// Taking what was typed across a reload.

import { attempt, FORM_STORAGE_KEY } from "../util.js";

/** @typedef {HTMLInputElement & HTMLSelectElement} Field Or a textarea, which works like an input. */

/** Never written to storage, however briefly. */
const SECRET_SELECTOR =
  '[type="password"],[type="file"],[autocomplete*="cc-"],[autocomplete*="one-time"],[autocomplete*="password"]';
const MAX_AGE_MS = 60_000;

/**
 * The fields under names that a fresh copy of the page gives them too. Consent boxes always start
 * unticked, and the new page brings its own tokens.
 * @param {Document | ShadowRoot} page
 */
function findFields(page) {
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
const isCheckable = (field) => /checkbox|radio/.test(field.type);

/** @param {Field} field */
function getFieldValue(field) {
  if (field.options) return [...field.selectedOptions].map((option) => option.value);
  return isCheckable(field) ? field.checked : field.value;
}

/**
 * Whether something was entered where it can neither be compared nor put back.
 * @param {Document | ShadowRoot} root
 * @returns {boolean}
 */
function hasUnrestorableInput(root) {
  return [.../** @type {NodeListOf<HTMLElement>} */ (root.querySelectorAll("*"))].some(
    (element) => {
      if (element.isContentEditable && element.textContent?.trim()) return true;
      const shadowRoot = !element.localName.startsWith("flask-consent") && element.shadowRoot;
      return (
        !!shadowRoot &&
        ([...findFields(shadowRoot).values()].some(isFilled) || hasUnrestorableInput(shadowRoot))
      );
    },
  );
}

/** @param {Field} field */
const isFilled = (field) => !field.options && !isCheckable(field) && !!field.value;

/**
 * Stores each field that differs from its twin in `freshPage`, the page as a reload will bring it.
 * @param {Document} freshPage
 * @returns {boolean} False where a reload would lose something.
 */
export function saveChangedFields(freshPage) {
  if (hasUnrestorableInput(document)) return false;
  const freshFields = findFields(freshPage);
  /** @type {Record<string, unknown>} */
  const values = {};
  for (const [name, field] of findFields(document)) {
    const [value, freshField] = [getFieldValue(field), freshFields.get(name)];
    const isChanged = freshField ? `${value}` !== `${getFieldValue(freshField)}` : !!value;
    if (!isChanged) continue;
    if (!freshField || field.matches(SECRET_SELECTOR) || !canRestoreValue(freshField, value))
      return false;
    values[name] = value;
  }
  return !Object.keys(values).length || saveValues(values);
}

/** For a reload that the person asks for: stores all that may be stored. */
export function saveNonSecretFields() {
  const fields = [...findFields(document)].filter(([, field]) => !field.matches(SECRET_SELECTOR));
  saveValues(Object.fromEntries(fields.map(([name, field]) => [name, getFieldValue(field)])));
}

/** @param {Record<string, unknown>} values */
function saveValues(values) {
  const saved = JSON.stringify({ url: location.href, at: Date.now(), values });
  return !!attempt(() => (sessionStorage[FORM_STORAGE_KEY] = saved));
}

/**
 * A list that a script has filled will lack its options after the reload.
 * @param {Field} freshField
 * @param {ReturnType<typeof getFieldValue>} value
 */
function canRestoreValue(freshField, value) {
  return (
    !Array.isArray(value) ||
    value.every((selected) => [...freshField.options].some((option) => option.value === selected))
  );
}

export function restoreFields() {
  if (document.readyState === "loading") {
    document.addEventListener("DOMContentLoaded", restoreFields);
    return;
  }
  const saved = attempt(() => JSON.parse(sessionStorage[FORM_STORAGE_KEY]));
  sessionStorage.removeItem(FORM_STORAGE_KEY);
  if (saved?.url !== location.href || Date.now() - saved.at > MAX_AGE_MS) return;
  for (const [name, field] of findFields(document)) {
    const value = saved.values[name];
    if (value === undefined) continue;
    if (field.options)
      for (const option of field.options) option.selected = value.includes(option.value);
    else if (isCheckable(field)) field.checked = value;
    else field.value = value;
    for (const type of ["input", "change"]) field.dispatchEvent(new Event(type, { bubbles: true }));
  }
}
