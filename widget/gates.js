// Markup that waits for consent: scripts, embeds and templates, whenever they enter the page.

import { run } from "./scripts.js";
import { attempt } from "./util.js";

// Ours, then vanilla-cookieconsent's, Klaro's and Orejime's.
const GATED =
  "[data-consent],script[data-category],[data-name]:is(script,[data-src],[data-href]),template[data-purpose]";
/** On what a template produced. */
const PRODUCT = "data-consent-from";

/**
 * @param {object} widget
 * @param {(name: string | undefined) => string | undefined} widget.categoryFor
 * @param {() => Answers} widget.answers
 * @param {() => Promise<unknown>} widget.takeTurn
 * @param {() => Promise<Extras | undefined>} widget.extras
 */
export function createGates({ categoryFor, answers, takeTurn, extras }) {
  /** @type {WeakSet<Element>} Scripts that have had their turn. */
  const started = new WeakSet();
  /** @type {Set<string>} A library loads once, however often a router brings its tag back. */
  const loaded = new Set();
  /** @type {Set<string>} The categories whose scripts are running in this page. */
  const running = new Set();
  /** @type {Set<string>} The categories that were allowed at some time in this page. */
  const wereAllowed = new Set();
  /** @type {WeakMap<Element, () => void>} How to remove a template's content, or a placeholder. */
  const undo = new WeakMap();
  /** @type {WeakSet<Element>} */
  const produced = new WeakSet();
  /** @type {WeakSet<Element>} Embeds that were allowed one by one. */
  let allowedAlone = new WeakSet();
  let isBusy = false;

  const gated = () => [
    .../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(GATED)),
  ];

  /** @param {HTMLElement} element */
  function categoryOf({ dataset: { consent, category, service, name, purpose } }) {
    const names = consent === undefined ? [category, service, name, purpose] : [consent];
    return names.map((one) => categoryFor(one?.replace(/^!/, ""))).find(Boolean) ?? "";
  }

  function apply() {
    // Turbo shows a cached page for a moment before the real one.
    if (document.documentElement.hasAttribute("data-turbo-preview")) return;
    for (const copy of document.querySelectorAll(`[${PRODUCT}]`)) {
      if (!produced.has(copy)) copy.remove(); // from a router's snapshot
    }
    const elements = gated();
    const now = elements.length ? answers() : {};
    for (const element of elements) {
      const category = categoryOf(element);
      if (now[category]) wereAllowed.add(category);
      if (element instanceof HTMLTemplateElement) applyTemplate(element, category, now[category]);
      // Pages use `data-name` for other things too, so one that names nothing of ours is left alone.
      else if (!element.matches("script") && (category || element.dataset.consent)) {
        applyEmbed(element, now[category] || allowedAlone.has(element));
      }
    }
    runScripts();
  }

  /** @param {Element} element */
  function takeBack(element) {
    undo.get(element)?.();
    undo.delete(element);
  }

  /**
   * @param {HTMLTemplateElement} template
   * @param {string} category
   * @param {boolean | undefined} allowed
   */
  function applyTemplate(template, category, allowed) {
    if (!allowed) return takeBack(template);
    if (undo.has(template)) return;
    const content = document.importNode(template.content, true);
    // Its scripts join the line, so that they too run in order.
    for (const script of content.querySelectorAll("script")) {
      if (script.type === "text/plain") continue;
      Object.assign(script.dataset, { type: script.type, consent: category });
      script.type = "text/plain";
    }
    for (const child of content.children) {
      child.setAttribute(PRODUCT, "");
      produced.add(child);
    }
    const nodes = [...content.childNodes];
    undo.set(template, () => nodes.forEach((node) => node.remove()));
    template.after(content);
  }

  /**
   * @param {HTMLElement} element
   * @param {boolean} allowed
   */
  async function applyEmbed(element, allowed) {
    const { src, href, type } = element.dataset;
    const url = src ?? href;
    const attribute = src ? "src" : "href";
    if (!url) return;
    if (allowed) takeBack(element);
    if (allowed !== (element.getAttribute(attribute) === url)) {
      if (type) element.setAttribute("type", type);
      if (allowed) element.setAttribute(attribute, url);
      else element.removeAttribute(attribute);
    }
    if (allowed || undo.has(element) || !element.matches("iframe")) return;

    const nothingYet = () => {};
    undo.set(element, nothingYet);
    const more = await extras();
    if (more && undo.get(element) === nothingYet) {
      const loadAlone = () => allowedAlone.add(element) && apply();
      undo.set(element, more.cover(element, url, loadAlone));
    }
  }

  async function runScripts() {
    if (isBusy) return;
    isBusy = true;
    // Looked for afresh each time: consent may be withdrawn while a library loads.
    for (let script; (script = gated().find(isDue));) {
      started.add(script);
      const source = script.dataset.src ?? script.getAttribute("src");
      const url = source && (attempt(() => new URL(source, document.baseURI).href) ?? source);
      if (url && loaded.has(url)) continue;
      if (url) loaded.add(url);
      if (!isCleanUp(script)) running.add(categoryOf(script));
      await run(/** @type {HTMLScriptElement} */ (script), url, takeTurn).catch(reportError);
    }
    isBusy = false;
  }

  /** @param {HTMLElement} element */
  function isDue(element) {
    if (started.has(element) || !element.matches('script:is([type="text/plain"],[type="opt-in"])'))
      return false;
    const category = categoryOf(element);
    return isCleanUp(element)
      ? wereAllowed.has(category) && !answers()[category]
      : answers()[category];
  }

  return { apply, running, forgetEmbeds: () => (allowedAlone = new WeakSet()) };
}

/**
 * vanilla-cookieconsent's `data-category="!analytics"` runs when the category is turned off.
 * @param {HTMLElement} script
 */
function isCleanUp(script) {
  return script.matches('[data-category^="!"],[data-service^="!"]');
}
