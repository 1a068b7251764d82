// Saves form input in sessionStorage before a reload, and restores it afterwards.

import { attempt, FORM_STORAGE_KEY } from "../util.js";

/**
 * An input, select or textarea. A textarea is handled like an input.
 * @typedef {HTMLInputElement & HTMLSelectElement} Field
 */

/** Matches sensitive fields, whose values must never be written to storage. */
const SECRET_SELECTOR =
  '[type="password"],[type="file"],[autocomplete*="cc-"],[autocomplete*="one-time"],[autocomplete*="password"]';
const MAX_AGE_MS = 60_000;

/**
 * Returns the form fields, by a key that stays the same after a reload. It skips consent
 * checkboxes, which must start unchecked, and hidden tokens, which the new page provides.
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
 * Returns whether there is input that cannot be saved and restored: text in a contenteditable
 * element, or in a field inside another component's shadow root.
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
 * Saves each field whose value differs from that of the same field in `freshPage`.
 * @param {Document} freshPage A newly fetched copy of the page, as a reload would show it.
 * @returns {boolean} False if a reload would lose some input.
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

/** Saves every field except the sensitive ones. Used when the user asks for the reload. */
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
 * Returns whether the reloaded field can hold the value. A select that a script filled will not
 * have those options after the reload.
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
