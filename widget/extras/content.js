// Gated embeds and templates.

/** On what a template produced. */
const PRODUCT = "data-consent-from";

/**
 * @param {(frame: HTMLElement, url: string, load: () => void) => () => void} cover
 * @returns {Extras["applyContent"]}
 */
export function createContent(cover) {
  /** @type {WeakMap<Element, () => void>} How to remove a template's content, or a cover. */
  const undo = new WeakMap();
  /** @type {WeakSet<Element>} */
  const produced = new WeakSet();
  /** @type {WeakSet<Element>} Embeds that were loaded one by one, since the answers last changed. */
  let loadedAlone = new WeakSet();
  document.addEventListener("consent:change", () => (loadedAlone = new WeakSet()));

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
   * @param {boolean | undefined} answer
   */
  function applyEmbed(element, answer) {
    const { src, href, type } = element.dataset;
    const [attribute, url] = src ? ["src", src] : ["href", href];
    if (!url) return;

    if (answer || loadedAlone.has(element)) {
      takeBack(element);
      if (type) element.setAttribute("type", type);
      if (element.getAttribute(attribute) !== url) element.setAttribute(attribute, url);
      return;
    }
    if (element.getAttribute(attribute) === url) element.removeAttribute(attribute);
    if (element.matches("iframe") && !undo.has(element)) {
      const load = () => {
        loadedAlone.add(element);
        applyEmbed(element, false);
      };
      undo.set(element, cover(element, url, load));
    }
  }

  return (gated, answers) => {
    for (const copy of document.querySelectorAll(`[${PRODUCT}]`)) {
      if (!produced.has(copy)) copy.remove(); // from a router's snapshot
    }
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
