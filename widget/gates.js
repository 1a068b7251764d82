// Markup that waits for consent: scripts, embeds and templates, whenever they enter the page.

import { run } from "./scripts.js";
import { attempt } from "./util.js";

const GATED = "[data-consent]";
/** On what a template produced. */
const PRODUCT = "data-consent-from";

/**
 * @param {(name: string) => boolean} isAllowed
 * @param {() => Promise<unknown>} takeTurn
 */
export function createGates(isAllowed, takeTurn) {
  /** @type {WeakSet<Element>} */
  const started = new WeakSet();
  /** @type {Set<string>} A library loads once, however often a router brings its tag back. */
  const loaded = new Set();
  /** @type {WeakMap<Element, ChildNode[]>} */
  const products = new WeakMap();
  /** @type {WeakSet<Element>} */
  const produced = new WeakSet();
  let running = false;

  const gated = () => [
    .../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(GATED)),
  ];
  /** @param {HTMLElement} element */
  const nameOf = (element) => element.dataset.consent ?? "";

  function apply() {
    // Turbo shows a cached page for a moment before the real one.
    if (document.documentElement.hasAttribute("data-turbo-preview")) return;
    for (const copy of document.querySelectorAll(`[${PRODUCT}]`)) {
      if (!produced.has(copy)) copy.remove(); // from a router's snapshot
    }
    for (const element of gated()) {
      const allowed = isAllowed(nameOf(element));
      if (element instanceof HTMLTemplateElement) applyTemplate(element, allowed);
      else if (!(element instanceof HTMLScriptElement)) applyEmbed(element, allowed);
    }
    runScripts();
  }

  /**
   * @param {HTMLTemplateElement} template
   * @param {boolean} allowed
   */
  function applyTemplate(template, allowed) {
    const shown = products.get(template);
    if (shown && !allowed) {
      for (const node of shown) node.remove();
      products.delete(template);
    } else if (!shown && allowed) {
      const content = document.importNode(template.content, true);
      // Its scripts join the line, so that they too run in order.
      for (const script of content.querySelectorAll("script")) {
        if (script.type === "text/plain") continue;
        script.dataset.type = script.type;
        script.dataset.consent = nameOf(template);
        script.type = "text/plain";
      }
      for (const child of content.children) {
        child.setAttribute(PRODUCT, "");
        produced.add(child);
      }
      products.set(template, [...content.childNodes]);
      template.after(content);
    }
  }

  /**
   * @param {HTMLElement} element
   * @param {boolean} allowed
   */
  function applyEmbed(element, allowed) {
    const url = element.dataset.src;
    if (!url || allowed === element.hasAttribute("src")) return;
    if (allowed) element.setAttribute("src", url);
    else element.removeAttribute("src");
  }

  async function runScripts() {
    if (running) return;
    running = true;
    // Looked for afresh each time: consent may be withdrawn while a library loads.
    for (let script; (script = gated().find(isDue));) {
      started.add(script);
      const source = script.dataset.src ?? script.getAttribute("src");
      const url = source && (attempt(() => new URL(source, document.baseURI).href) ?? source);
      if (url && loaded.has(url)) continue;
      if (url) loaded.add(url);
      await run(/** @type {HTMLScriptElement} */ (script), url, takeTurn).catch(reportError);
    }
    running = false;
  }

  /** @param {HTMLElement} element */
  function isDue(element) {
    return (
      element.matches('script[type="text/plain"]') &&
      !started.has(element) &&
      isAllowed(nameOf(element))
    );
  }

  return apply;
}
