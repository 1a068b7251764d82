// Gated embeds and templates.

/** On what a template produced. */
const PRODUCT = "data-consent-from";
// A frame in a router's snapshot loads the moment that it is put back, whatever has been chosen
// since. So htmx is told to fetch such a page again, and Turbo's copy is gated anew.
const NO_HTMX_SNAPSHOT = /** @type {const} */ (["hx-history", "false"]);

/**
 * @param {Core} core
 * @param {(frame: HTMLElement, url: string, load: () => void) => () => void} cover
 * @returns {Extras["applyContent"]}
 */
export function createContent(core, cover) {
  /** @type {WeakMap<Element, () => void>} How to remove a template's content, or a cover. */
  const undo = new WeakMap();
  /** @type {WeakSet<Element>} */
  const produced = new WeakSet();
  /** @type {WeakSet<Element>} Embeds that were loaded one by one, since the answers last changed. */
  let loadedAlone = new WeakSet();
  document.addEventListener("consent:change", () => (loadedAlone = new WeakSet()));

  document.addEventListener("turbo:before-render", (event) => {
    /** @type {HTMLElement} */
    const snapshot = /** @type {CustomEvent} */ (event).detail.newBody;
    removeCopies(snapshot);
    for (const embed of snapshot.querySelectorAll("[hx-history][data-src]"))
      embed.removeAttribute("src");
  });

  /** @param {ParentNode} page */
  function removeCopies(page) {
    for (const copy of page.querySelectorAll(`[${PRODUCT}]`)) {
      if (!produced.has(copy)) copy.remove();
    }
  }

  /** @param {Element} element */
  function takeBack(element) {
    undo.get(element)?.();
    undo.delete(element);
  }

  /**
   * @param {HTMLTemplateElement} template
   * @param {string} category
   */
  function show(template, category) {
    if (undo.has(template)) return;
    const content = document.importNode(template.content, true);
    // Its scripts join the line, so that they too run in order.
    for (const script of content.querySelectorAll("script")) {
      if (script.type === "text/plain") continue;
      Object.assign(script.dataset, { type: script.type, consent: category });
      script.type = "text/plain";
      script.text = core.trusted().createScript(script.text); // or Trusted Types reports the copy
    }
    for (const child of content.children) {
      child.setAttribute(PRODUCT, "");
      child.setAttribute(...NO_HTMX_SNAPSHOT);
      produced.add(child);
    }
    const nodes = [...content.childNodes];
    undo.set(template, () => nodes.forEach((node) => node.remove()));
    template.after(content);
  }

  /**
   * @param {HTMLElement} element
   * @param {boolean | undefined} answer
   */
  function applyEmbed(element, answer) {
    const { src, href, type } = element.dataset;
    const [attribute, url] = src ? ["src", src] : ["href", href];
    if (!url) return;

    if (answer || loadedAlone.has(element)) {
      takeBack(element);
      element.setAttribute(...NO_HTMX_SNAPSHOT);
      if (type) element.setAttribute("type", type);
      if (element.getAttribute(attribute) !== url) element.setAttribute(attribute, url);
      return;
    }
    // An address that we did not put there is the page's own stand-in, such as a blurred picture.
    if (element.hasAttribute(NO_HTMX_SNAPSHOT[0])) element.removeAttribute(attribute);
    if (element.matches("iframe") && !undo.has(element)) {
      const load = () => {
        loadedAlone.add(element);
        applyEmbed(element, false);
      };
      undo.set(element, cover(element, url, load));
    }
  }

  return (gated, answers) => {
    removeCopies(document);
    for (const [element, category] of gated) {
      if (element instanceof HTMLTemplateElement) {
        if (answers[category]) show(element, category);
        else takeBack(element);
      } else if (element.isConnected && !element.matches("script")) {
        applyEmbed(element, answers[category]);
      }
    }
  };
}
