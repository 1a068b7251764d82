// Finds gated markup (elements that need consent) and activates it once it is allowed. This module
// runs the scripts, one after another in a single queue. extras.js handles embeds and templates.

import { runGatedScript } from "./script-loader.js";
import { attempt } from "./util.js";

// Matches our own markup, then that of vanilla-cookieconsent, Klaro and Orejime.
const GATED_SELECTOR =
  "[data-consent],script[data-category],[data-name]:is(script,[data-src],[data-href]),template[data-purpose]";
/** Matches incorrectly gated elements, which the browser loads before the widget can block them. */
const UNBLOCKED_SELECTOR = 'script:not([type="text/plain"]),iframe:not([data-src])';

/**
 * @param {(name: string | undefined) => string | undefined} findCategory
 * @param {() => Answers} getAnswers
 * @param {{ waitForScript(): Promise<unknown>, extras(): Promise<Extras | undefined> }} lazyLoader
 */
export function createMarkupGate(findCategory, getAnswers, lazyLoader) {
  /** @type {WeakSet<Element>} The scripts that were already run or skipped. */
  const handledScripts = new WeakSet();
  /**
   * Each URL loads only once, even if a client-side router inserts its script element again.
   * @type {Set<string>}
   */
  const loadedUrls = new Set();
  /** @type {Set<string>} The categories whose scripts are running in this page. */
  const runningCategories = new Set();
  const warnedElements = new WeakSet();
  let isRunningQueue = false;

  /** @returns {GatedElement[]} */
  function findGatedElements() {
    const found = /** @type {NodeListOf<HTMLElement>} */ (
      document.querySelectorAll(GATED_SELECTOR)
    );
    return [...found].flatMap((element) => {
      const { consent, category, service, name, purpose } = element.dataset;
      const categoryName = (consent ? [consent] : [category, service, name, purpose])
        .map(findCategory)
        .find(Boolean);
      const isMisconfigured = !categoryName || element.matches(UNBLOCKED_SELECTOR);
      if (consent && isMisconfigured && !warnedElements.has(element)) {
        warnedElements.add(element);
        console.warn("data-consent needs a known name, and type=text/plain or data-src:", element);
      }
      return categoryName ? [/** @type {GatedElement} */ ([element, categoryName])] : [];
    });
  }

  async function apply() {
    // Skip the scripts in Turbo's cached preview. The real page follows with its own copies.
    if (document.documentElement.hasAttribute("data-turbo-preview")) {
      for (const script of document.querySelectorAll("body script")) handledScripts.add(script);
    }
    if (findGatedElements().some(([element]) => !element.matches("script"))) {
      (await lazyLoader.extras())?.applyContent(findGatedElements(), getAnswers());
    }
    if (isRunningQueue) return;
    isRunningQueue = true;
    // Search again after each script, because consent may be withdrawn while a script loads.
    for (let next; (next = findGatedElements().find(shouldRun));) {
      const [script, category] = next;
      handledScripts.add(script);
      const source = script.dataset.src ?? script.getAttribute("src");
      const url = source && (attempt(() => new URL(source, document.baseURI).href) ?? source);
      if (url && loadedUrls.has(url)) continue;
      if (url) loadedUrls.add(url);
      runningCategories.add(category);
      await runGatedScript(
        /** @type {HTMLScriptElement} */ (script),
        url,
        lazyLoader.waitForScript,
      ).catch(reportError);
    }
    isRunningQueue = false;
  }

  /** @param {GatedElement} entry */
  function shouldRun([element, category]) {
    if (handledScripts.has(element) || !element.matches('script[type="text/plain"]')) return false;
    // In vanilla-cookieconsent's markup, "!analytics" marks a cleanup script, which runs when the
    // category is turned off.
    const isCleanupScript = element.matches('[data-category^="!"],[data-service^="!"]');
    return isCleanupScript
      ? runningCategories.has(category) && !getAnswers()[category]
      : getAnswers()[category];
  }

  return { apply, running: runningCategories };
}
