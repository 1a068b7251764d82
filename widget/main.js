// Starts the widget, and ties its parts together.

import { createChoices } from "./choices.js";
import { createGates } from "./gates.js";
import { load } from "./scripts.js";
import { createView } from "./view.js";

/**
 * @param {Config} config
 * @param {HTMLScriptElement} tag
 */
function start(config, tag) {
  const choices = createChoices(config, new URL("api/cookie-consent", tag.src), refresh);
  /** @param {boolean} granted */
  const all = (granted) => () =>
    choices.set(Object.fromEntries(config.categories.map(({ name }) => [name, granted])));

  /** @type {FlaskConsentApi} */
  const api = {
    has: (name) => choices.answers()[name] === true,
    open: () => view.open(),
    acceptAll: all(true),
    rejectAll: all(false),
    set: choices.set,
  };
  const view = createView(config, choices, api);
  const applyGates = createGates(api.has, takeTurn);
  const allowed = () =>
    Object.fromEntries(config.categories.map(({ name }) => [name, api.has(name)]));
  let announced = JSON.stringify([allowed(), choices.answers()]);

  /** An inline module reports no end, so a script that does is put in line behind it. */
  function takeTurn() {
    const script = document.createElement("script");
    script.nonce = tag.nonce;
    return load(tag.src, script);
  }

  function refresh() {
    const now = JSON.stringify([allowed(), choices.answers()]);
    if (document.readyState !== "loading") {
      view.update();
      applyGates();
    }
    if (now !== announced) {
      announced = now;
      document.dispatchEvent(new CustomEvent("consent:change", { detail: allowed() }));
    }
  }

  window.FlaskConsent = api;
  document.addEventListener(
    "click",
    (event) => {
      if (event.target instanceof Element && event.target.closest("[data-consent-open]")) {
        event.preventDefault();
        view.open();
      }
    },
    true,
  );
  document.addEventListener("readystatechange", refresh);
  new MutationObserver(refresh).observe(document, { childList: true, subtree: true });
  refresh();
}

// A router that swaps the body runs this tag again.
if (!window.FlaskConsent?.has)
  start(CONFIG, /** @type {HTMLScriptElement} */ (document.currentScript));
