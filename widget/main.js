// Starts the widget, and ties its parts together.

import { createChoices } from "./choices.js";
import { clear } from "./storage-cleanup.js";
import { createGates } from "./gated-markup.js";
import { tellGoogle } from "./google-consent-mode.js";
import { createNames } from "./category-lookup.js";
import { createParts } from "./lazy-load.js";
import { trusted } from "./script-loader.js";
import styles from "./styles.css";
import { attempt, FIELDS_SLOT, handOver, sheetOf } from "./util.js";
import { createView } from "./banner.js";

/**
 * @param {Config} config
 * @param {HTMLScriptElement} tag
 */
function start(config, tag) {
  config.domain = tag.dataset.domain ?? config.domain;
  const choices = createChoices(config, new URL("api/cookie-consent", tag.src), notice);
  const categoryFor = createNames(config.categories);
  const sheet = sheetOf(styles);
  const open = () => view.open();
  const parts = createParts(config, {
    tag,
    sheet,
    trusted,
    open,
    notice,
    isSending: choices.isSending,
  });
  const gates = createGates(categoryFor, choices.answers, parts);
  /** @param {boolean} granted */
  const all = (granted) => () =>
    api.set(Object.fromEntries(config.categories.map(({ name }) => [name, granted])));

  /** @type {FlaskConsentApi} */
  const api = {
    has: (name) => !!choices.answers()[categoryFor(name) ?? ""],
    open,
    acceptAll: all(true),
    rejectAll: all(false),
    set: choices.set,
    async fetch(input, init) {
      const request = new Request(input, init);
      const reply = await fetch(request.clone());
      return (reply.status === 403 && (await parts.extras())?.ask(request, reply)) || reply;
    },
  };
  let view = createView(config, sheet, choices, api, tag.src);
  let answers = choices.answers();

  /** Acts on the answers, where they have changed. */
  function notice() {
    const before = JSON.stringify(answers);
    answers = choices.answers();
    if (JSON.stringify(answers) !== before) {
      tellGoogle("update", answers);
      const detail = Object.fromEntries(
        Object.entries(answers).map(([name, yes]) => [name, !!yes]),
      );
      document.dispatchEvent(new CustomEvent("consent:change", { detail }));
      if ([...gates.running].some((name) => !answers[name])) {
        parts.extras().then((extras) => extras?.stopScripts());
      }
    }
    clear(config.categories, answers);
    draw();
  }

  function draw() {
    if (document.readyState === "loading") return;
    if (parts.isInPageLanguage(redraw)) view.update(answers);
    gates.apply();
  }

  /** With the words that have just arrived. */
  function redraw() {
    view.host.remove();
    view = createView(config, sheet, choices, api, tag.src);
    draw();
  }

  /** @param {Event} event */
  function openFromHostsLink(event) {
    if (/** @type {Element} */ (event.target).closest?.("[data-consent-open]")) {
      event.preventDefault();
      open();
    }
  }

  window.FlaskConsent = api;
  tellGoogle("default", { essential: true });
  if (config.categories.some((one) => !one.essential && answers[one.name]))
    tellGoogle("update", answers);
  if (choices.hasChosen && attempt(() => sessionStorage[FIELDS_SLOT]))
    parts.extras().then((extras) => extras?.restoreFields());
  document.addEventListener("click", openFromHostsLink, true);
  document.addEventListener("readystatechange", draw);
  new MutationObserver(draw).observe(document, {
    childList: true,
    subtree: true,
    attributeFilter: ["lang", "data-src"],
  });
  notice();
}

// This file runs again where a router swaps the body, or the page is in another language.
if (Object.hasOwn(window, "FlaskConsent")) handOver(CONFIG);
else start(CONFIG, /** @type {HTMLScriptElement} */ (document.currentScript));
