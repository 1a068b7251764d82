// The entry point of widget.js. It connects the modules and defines `window.FlaskConsent`.

import { createChoices } from "./choices.js";
import { clearDisallowedStorage } from "./storage-cleanup.js";
import { createMarkupGate } from "./gated-markup.js";
import { setGoogleConsent } from "./google-consent-mode.js";
import { createCategoryLookup } from "./category-lookup.js";
import { createLazyLoader } from "./lazy-load.js";
import { getTrustedTypesPolicy } from "./script-loader.js";
import styles from "./styles.css";
import { attempt, FORM_STORAGE_KEY, exportToLoader, createStyleSheet } from "./util.js";
import { createBanner } from "./banner.js";

/**
 * @param {Config} config
 * @param {HTMLScriptElement} tag
 */
function start(config, tag) {
  config.domain = tag.dataset.domain ?? config.domain;
  const choices = createChoices(config, new URL("api/cookie-consent", tag.src), syncConsent);
  const findCategory = createCategoryLookup(config.categories);
  const sheet = createStyleSheet(styles);
  const open = () => banner.open();
  const lazyLoader = createLazyLoader(config, {
    tag,
    sheet,
    trusted: getTrustedTypesPolicy,
    open,
    notice: syncConsent,
    isSending: choices.isSending,
  });
  const markupGate = createMarkupGate(findCategory, choices.answers, lazyLoader);
  /** @param {boolean} granted */
  const setAllTo = (granted) => () =>
    api.set(Object.fromEntries(config.categories.map(({ name }) => [name, granted])));

  /** @type {FlaskConsentApi} */
  const api = {
    has: (name) => !!choices.answers()[findCategory(name) ?? ""],
    open,
    acceptAll: setAllTo(true),
    rejectAll: setAllTo(false),
    set: choices.set,
    async fetch(input, init) {
      const request = new Request(input, init);
      const response = await fetch(request.clone());
      return (
        (response.status === 403 && (await lazyLoader.extras())?.ask(request, response)) || response
      );
    },
  };
  let banner = createBanner(config, sheet, choices, api, tag.src);
  let answers = choices.answers();

  /**
   * Reads the answers and applies them to storage and the page. If they have changed, this also
   * notifies Google and event listeners, and stops scripts that are no longer allowed.
   */
  function syncConsent() {
    const before = JSON.stringify(answers);
    answers = choices.answers();
    if (JSON.stringify(answers) !== before) {
      setGoogleConsent("update", answers);
      const detail = Object.fromEntries(
        Object.entries(answers).map(([name, granted]) => [name, !!granted]),
      );
      document.dispatchEvent(new CustomEvent("consent:change", { detail }));
      if ([...markupGate.running].some((name) => !answers[name])) {
        lazyLoader.extras().then((extras) => extras?.stopScripts());
      }
    }
    clearDisallowedStorage(config.categories, answers);
    render();
  }

  function render() {
    if (document.readyState === "loading") return;
    if (lazyLoader.isInPageLanguage(rebuildBanner)) banner.update(answers);
    markupGate.apply();
  }

  /** Replaces the banner after the texts for another language have loaded. */
  function rebuildBanner() {
    banner.host.remove();
    banner = createBanner(config, sheet, choices, api, tag.src);
    render();
  }

  /** @param {Event} event */
  function onSettingsLinkClick(event) {
    if (/** @type {Element} */ (event.target).closest?.("[data-consent-open]")) {
      event.preventDefault();
      open();
    }
  }

  window.FlaskConsent = api;
  setGoogleConsent("default", { essential: true });
  if (config.categories.some((category) => !category.essential && answers[category.name]))
    setGoogleConsent("update", answers);
  if (choices.hasChosen && attempt(() => sessionStorage[FORM_STORAGE_KEY]))
    lazyLoader.extras().then((extras) => extras?.restoreFields());
  document.addEventListener("click", onSettingsLinkClick, true);
  document.addEventListener("readystatechange", render);
  new MutationObserver(render).observe(document, {
    childList: true,
    subtree: true,
    attributeFilter: ["lang", "data-src"],
  });
  syncConsent();
}

// This file runs again when a client-side router swaps the body, or when lazy-load.js requests it.
// A later run only passes its config to the first instance.
if (Object.hasOwn(window, "FlaskConsent")) exportToLoader(CONFIG);
else start(CONFIG, /** @type {HTMLScriptElement} */ (document.currentScript));
