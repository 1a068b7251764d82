// Gated embeds and templates.

/** On what a template produced. */
const TEMPLATE_OUTPUT_ATTRIBUTE = "data-consent-from";
// A frame in a router's snapshot loads the moment that it is put back, whatever has been chosen
// since. So htmx is told to fetch such a page again, and Turbo's copy is gated anew.
const NO_HTMX_SNAPSHOT = /** @type {const} */ (["hx-history", "false"]);

/**
 * @param {Core} core
 * @param {(frame: HTMLElement, url: string, load: () => void) => () => void} showPlaceholder
 * @returns {Extras["applyContent"]}
 */
export function createContentUpdater(core, showPlaceholder) {
  /** @type {WeakMap<Element, () => void>} How to remove a template's content, or a cover. */
  const cleanups = new WeakMap();
  /** @type {WeakSet<Element>} */
  const insertedElements = new WeakSet();
  /** @type {WeakSet<Element>} Embeds that were loaded one by one, since the answers last changed. */
  let manuallyLoaded = new WeakSet();
  document.addEventListener("consent:change", () => (manuallyLoaded = new WeakSet()));

  document.addEventListener("turbo:before-render", (event) => {
    /** @type {HTMLElement} */
    const snapshot = /** @type {CustomEvent} */ (event).detail.newBody;
    removeStaleOutput(snapshot);
    for (const embed of snapshot.querySelectorAll("[hx-history][data-src]"))
      embed.removeAttribute("src");
  });

  /** @param {ParentNode} page */
  function removeStaleOutput(page) {
    for (const copy of page.querySelectorAll(`[${TEMPLATE_OUTPUT_ATTRIBUTE}]`)) {
      if (!insertedElements.has(copy)) copy.remove();
    }
  }

  /** @param {Element} element */
  function runCleanup(element) {
    cleanups.get(element)?.();
    cleanups.delete(element);
  }

  /**
   * @param {HTMLTemplateElement} template
   * @param {string} category
   */
  function insertTemplate(template, category) {
    if (cleanups.has(template)) return;
    const content = document.importNode(template.content, true);
    // Its scripts join the line, so that they too run in order.
    for (const script of content.querySelectorAll("script")) {
      if (script.type === "text/plain") continue;
      Object.assign(script.dataset, { type: script.type, consent: category });
      script.type = "text/plain";
      script.text = core.trusted().createScript(script.text); // or Trusted Types reports the copy
    }
    for (const child of content.children) {
      child.setAttribute(TEMPLATE_OUTPUT_ATTRIBUTE, "");
      child.setAttribute(...NO_HTMX_SNAPSHOT);
      insertedElements.add(child);
    }
    const nodes = [...content.childNodes];
    cleanups.set(template, () => nodes.forEach((node) => node.remove()));
    template.after(content);
  }

  /**
   * @param {HTMLElement} element
   * @param {boolean | undefined} answer
   */
  function updateEmbed(element, answer) {
    const { src, href, type } = element.dataset;
    const [attribute, url] = src ? ["src", src] : ["href", href];
    if (!url) return;

    if (answer || manuallyLoaded.has(element)) {
      runCleanup(element);
      element.setAttribute(...NO_HTMX_SNAPSHOT);
      if (type) element.setAttribute("type", type);
      if (element.getAttribute(attribute) !== url) element.setAttribute(attribute, url);
      return;
    }
    // An address that we did not put there is the page's own stand-in, such as a blurred picture.
    if (element.hasAttribute(NO_HTMX_SNAPSHOT[0])) element.removeAttribute(attribute);
    if (element.matches("iframe") && !cleanups.has(element)) {
      const load = () => {
        manuallyLoaded.add(element);
        updateEmbed(element, false);
      };
      cleanups.set(element, showPlaceholder(element, url, load));
    }
  }

  return (gatedElements, answers) => {
    removeStaleOutput(document);
    for (const [element, category] of gatedElements) {
      if (element instanceof HTMLTemplateElement) {
        if (answers[category]) insertTemplate(element, category);
        else runCleanup(element);
      } else if (element.isConnected && !element.matches("script")) {
        updateEmbed(element, answers[category]);
      }
    }
  };
}
