// Markup that waits for consent, whenever it enters the page. Scripts are run here; embeds and
// templates are left to the extras.

import { run } from "./script-loader.js";
import { attempt } from "./util.js";

// Ours, then vanilla-cookieconsent's, Klaro's and Orejime's.
const GATED =
  "[data-consent],script[data-category],[data-name]:is(script,[data-src],[data-href]),template[data-purpose]";
/** The browser has loaded these before we could stop it. */
const UNGATED = 'script:not([type="text/plain"]),iframe:not([data-src])';

/**
 * @param {(name: string | undefined) => string | undefined} categoryFor
 * @param {() => Answers} answers
 * @param {{ takeTurn(): Promise<unknown>, extras(): Promise<Extras | undefined> }} parts
 */
export function createGates(categoryFor, answers, parts) {
  /** @type {WeakSet<Element>} Scripts that have had their turn. */
  const started = new WeakSet();
  /** @type {Set<string>} A library loads once, however often a router brings its tag back. */
  const loaded = new Set();
  /** @type {Set<string>} The categories whose scripts are running in this page. */
  const running = new Set();
  const warned = new WeakSet();
  let isBusy = false;

  /** @returns {Gated[]} */
  function gated() {
    const found = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(GATED));
    return [...found].flatMap((element) => {
      const { consent, category, service, name, purpose } = element.dataset;
      const known = (consent ? [consent] : [category, service, name, purpose])
        .map(categoryFor)
        .find(Boolean);
      const mistake = !known || element.matches(UNGATED);
      if (consent && mistake && !warned.has(element)) {
        warned.add(element);
        console.warn("data-consent needs a known name, and type=text/plain or data-src:", element);
      }
      return known ? [/** @type {Gated} */ ([element, known])] : [];
    });
  }

  async function apply() {
    // Turbo shows a cached page for a moment before the real one, which brings its own scripts.
    if (document.documentElement.hasAttribute("data-turbo-preview")) {
      for (const script of document.querySelectorAll("body script")) started.add(script);
    }
    if (gated().some(([element]) => !element.matches("script"))) {
      (await parts.extras())?.applyContent(gated(), answers());
    }
    if (isBusy) return;
    isBusy = true;
    // Looked for afresh each time: consent may be withdrawn while a library loads.
    for (let due; (due = gated().find(isDue));) {
      const [script, category] = due;
      started.add(script);
      const source = script.dataset.src ?? script.getAttribute("src");
      const url = source && (attempt(() => new URL(source, document.baseURI).href) ?? source);
      if (url && loaded.has(url)) continue;
      if (url) loaded.add(url);
      running.add(category);
      await run(/** @type {HTMLScriptElement} */ (script), url, parts.takeTurn).catch(reportError);
    }
    isBusy = false;
  }

  /** @param {Gated} gated */
  function isDue([element, category]) {
    if (started.has(element) || !element.matches('script[type="text/plain"]')) return false;
    // vanilla-cookieconsent's "!analytics" cleans up when the category is turned off.
    const cleansUp = element.matches('[data-category^="!"],[data-service^="!"]');
    return cleansUp ? running.has(category) && !answers()[category] : answers()[category];
  }

  return { apply, running };
}
