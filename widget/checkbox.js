// Consent boxes start unticked, and "Accept" waits for the ones that are needed.

const BOXES = 'input[type="checkbox"][name^="consent."]';
const STARTED = Symbol.for("flask-consent.checkbox");

/** @type {WeakSet<HTMLInputElement>} The boxes that were ticked by a click on this page. */
let ticked = new WeakSet();
/** @type {WeakSet<Element>} The buttons that we disabled, and so may enable. */
const held = new WeakSet();

function update() {
  /** @type {Set<HTMLFormElement>} */
  const forms = new Set();
  for (const box of /** @type {NodeListOf<HTMLInputElement>} */ (
    document.querySelectorAll(BOXES)
  )) {
    if (!ticked.has(box)) box.checked = box.defaultChecked = false;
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
  const waiting = controls.some((box) => box.matches(BOXES) && box.required && !box.checked);
  for (const button of controls) {
    if (button.type !== "submit" || button.formNoValidate) continue;
    if (waiting && !button.disabled) held.add(button);
    if (waiting || held.delete(button) || "consentAccept" in button.dataset)
      button.disabled = waiting;
  }
}

/** @param {Event} event */
function noteTick({ target, type }) {
  if (!(target instanceof HTMLInputElement && target.matches(BOXES))) return;
  // A browser that restores a form fires `change` too, but never `click`.
  if (type === "click") ticked.add(target);
  else update();
}

if (!(STARTED in window)) {
  Object.assign(window, { [STARTED]: true });
  // A box that has the focus was ticked by the person, while this script was on its way.
  const early = document.activeElement;
  if (early instanceof HTMLInputElement && !early.defaultChecked && !early.autofocus)
    ticked.add(early);

  document.addEventListener("click", noteTick, true);
  document.addEventListener("change", noteTick, true);
  document.addEventListener("reset", () => setTimeout(update));
  addEventListener("pageshow", ({ persisted }) => {
    if (persisted) ticked = new WeakSet();
    update();
    setTimeout(update); // some browsers restore a form only after this event
  });
  new MutationObserver(update).observe(document, { childList: true, subtree: true });
  update();
}
