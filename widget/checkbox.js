// Consent boxes start unticked, and "Accept" waits for the ones that are needed.

const CHECKBOX_SELECTOR = 'input[type="checkbox"][name^="consent."]';
const STARTED = Symbol.for("flask-consent.checkbox");

/** @type {WeakSet<HTMLInputElement>} The boxes that were ticked by a click on this page. */
let clickedBoxes = new WeakSet();
/** @type {WeakSet<Element>} The buttons that we disabled, and so may enable. */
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
  // Not `form.elements`, which a carried field named "elements" would hide.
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
  // A browser that restores a form fires `change` too, but never `click`.
  if (type === "click") clickedBoxes.add(target);
  else updateForms();
}

if (!(STARTED in window)) {
  Object.assign(window, { [STARTED]: true });
  // A box that has the focus was ticked by the person, while this script was on its way.
  const focused = document.activeElement;
  if (focused instanceof HTMLInputElement && !focused.defaultChecked && !focused.autofocus)
    clickedBoxes.add(focused);

  document.addEventListener("click", onCheckboxEvent, true);
  document.addEventListener("change", onCheckboxEvent, true);
  document.addEventListener("reset", () => setTimeout(updateForms));
  addEventListener("pageshow", ({ persisted }) => {
    if (persisted) clickedBoxes = new WeakSet();
    updateForms();
    setTimeout(updateForms); // some browsers restore a form only after this event
  });
  new MutationObserver(updateForms).observe(document, { childList: true, subtree: true });
  updateForms();
}
