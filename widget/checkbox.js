// Makes consent checkboxes start unchecked, and disables a form's submit buttons until its required
// consent checkboxes are checked.

const CHECKBOX_SELECTOR = 'input[type="checkbox"][name^="consent."]';
const STARTED = Symbol.for("flask-consent.checkbox");

/** @type {WeakSet<HTMLInputElement>} The checkboxes that the user has clicked on this page. */
let clickedBoxes = new WeakSet();
/** @type {WeakSet<Element>} The buttons that this script disabled and may enable again. */
const disabledButtons = new WeakSet();

function updateForms() {
  /** @type {Set<HTMLFormElement>} */
  const forms = new Set();
  for (const box of /** @type {NodeListOf<HTMLInputElement>} */ (
    document.querySelectorAll(CHECKBOX_SELECTOR)
  )) {
    if (!clickedBoxes.has(box)) box.checked = box.defaultChecked = false;
    if (box.form) forms.add(box.form);
  }
  forms.forEach(updateButtons);
}

/** @param {HTMLFormElement} form */
function updateButtons(form) {
  // Avoid `form.elements`, because a field named "elements" would shadow that property.
  const controls = [
    .../** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll("input,button")),
  ].filter((control) => control.form === form);
  const isConsentMissing = controls.some(
    (box) => box.matches(CHECKBOX_SELECTOR) && box.required && !box.checked,
  );
  for (const button of controls) {
    if (button.type !== "submit" || button.formNoValidate) continue;
    if (isConsentMissing && !button.disabled) disabledButtons.add(button);
    if (isConsentMissing || disabledButtons.delete(button) || "consentAccept" in button.dataset)
      button.disabled = isConsentMissing;
  }
}

/** @param {Event} event */
function onCheckboxEvent({ target, type }) {
  if (!(target instanceof HTMLInputElement && target.matches(CHECKBOX_SELECTOR))) return;
  // Only `click` shows a user's action. A browser also fires `change` when it restores a form.
  if (type === "click") clickedBoxes.add(target);
  else updateForms();
}

if (!(STARTED in window)) {
  Object.assign(window, { [STARTED]: true });
  // If a checkbox already has the focus, the user clicked it before this script loaded.
  const focused = document.activeElement;
  if (focused instanceof HTMLInputElement && !focused.defaultChecked && !focused.autofocus)
    clickedBoxes.add(focused);

  document.addEventListener("click", onCheckboxEvent, true);
  document.addEventListener("change", onCheckboxEvent, true);
  document.addEventListener("reset", () => setTimeout(updateForms));
  addEventListener("pageshow", ({ persisted }) => {
    if (persisted) clickedBoxes = new WeakSet();
    updateForms();
    setTimeout(updateForms); // Some browsers restore form values only after this event.
  });
  new MutationObserver(updateForms).observe(document, { childList: true, subtree: true });
  updateForms();
}
