// Loads and unloads gated embeds, and inserts and removes the content of gated templates.

/** Marks the elements that were inserted from a gated template. */
const TEMPLATE_OUTPUT_ATTRIBUTE = "data-consent-from";
// Tells htmx not to cache a snapshot of the page. An iframe in a snapshot loads as soon as it is
// restored, even after a withdrawal. For Turbo, the `turbo:before-render` listener below blocks the
// embeds again. It uses this attribute to recognise those that the widget loaded.
const NO_HTMX_SNAPSHOT = /** @type {const} */ (["hx-history", "false"]);

/**
 * @param {Core} core
 * @param {(frame: HTMLElement, url: string, load: () => void) => () => void} showPlaceholder
 * @returns {Extras["applyContent"]}
 */
export function createContentUpdater(core, showPlaceholder) {
  /**
   * For each element, the function that removes its inserted content or its placeholder.
   * @type {WeakMap<Element, () => void>}
   */
  const cleanups = new WeakMap();
  /** @type {WeakSet<Element>} */
  const insertedElements = new WeakSet();
  /**
   * The embeds that the user loaded from their placeholders since the answers last changed.
   * @type {WeakSet<Element>}
   */
  let manuallyLoaded = new WeakSet();
  document.addEventListener("consent:change", () => (manuallyLoaded = new WeakSet()));

  document.addEventListener("turbo:before-render", (event) => {
    /** @type {HTMLElement} */
    const snapshot = /** @type {CustomEvent} */ (event).detail.newBody;
    removeStaleOutput(snapshot);
    for (const embed of snapshot.querySelectorAll("[hx-history][data-src]"))
      embed.removeAttribute("src");
  });

  /**
   * Removes template content that was restored from a client-side router's snapshot.
   * @param {ParentNode} page
   */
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
    // Turn the template's scripts into gated scripts, so that the queue runs them in order.
    for (const script of content.querySelectorAll("script")) {
      if (script.type === "text/plain") continue;
      Object.assign(script.dataset, { type: script.type, consent: category });
      script.type = "text/plain";
      // Set the text through the policy, or Trusted Types reports a violation for the cloned
      // script.
      script.text = core.trusted().createScript(script.text);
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
    // Remove the URL only if the widget set it. Any other URL is the page's own placeholder, such
    // as a blurred image.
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
