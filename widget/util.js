/**
 * Calls `action` and returns undefined if it throws. Use it for operations that a browser may
 * block, such as access to cookies or storage.
 * @template T
 * @param {() => T} action
 * @returns {T | undefined}
 */
export function attempt(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** The sessionStorage key that holds form input during a reload. */
export const FORM_STORAGE_KEY = "consent-fields";

/**
 * Passes a value to the widget instance that loaded this script. It becomes the result of that
 * instance's `loadScript` call.
 * @param {unknown} value
 */
export function exportToLoader(value) {
  document.currentScript?.dispatchEvent(new CustomEvent("consent:part", { detail: value }));
}

/** Returns 128 random bits as hex. Unlike `crypto.randomUUID`, this also works over plain HTTP. */
export function randomId() {
  const words = crypto.getRandomValues(new Uint32Array(4));
  return [...words].map((word) => word.toString(16).padStart(8, "0")).join("");
}

/**
 * Creates an element. String children become text nodes, so they are never parsed as HTML.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | ((event: any) => void)>} [attributes] A function value is added
 *   as an event listener.
 * @param {(Node | string | false | undefined)[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "string") element.setAttribute(name, value);
    else element.addEventListener(name, value);
  }
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * Creates an element and returns its shadow root, which isolates the content from the page's CSS.
 * @param {CSSStyleSheet[]} sheets Every Content Security Policy allows constructed stylesheets,
 *   unlike `<style>` elements.
 * @param {string} [tag]
 */
export function createShadowRoot(sheets, tag = "flask-consent") {
  const root = document.createElement(tag).attachShadow({ mode: "open" });
  root.adoptedStyleSheets = sheets;
  return root;
}

/** @param {string} css */
export function createStyleSheet(css) {
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(css);
  return sheet;
}

/**
 * Keeps the Tab key cycling inside a modal dialog. By default, a browser lets the focus move on to
 * the address bar.
 * @param {KeyboardEvent & { currentTarget: HTMLElement }} event
 */
export function trapFocus(event) {
  const { currentTarget: dialog, target, key, shiftKey } = event;
  const buttons = /** @type {HTMLElement[]} */ ([...dialog.querySelectorAll("button:enabled")]);
  if (shiftKey) buttons.reverse();
  const isAtEdge = target === buttons.at(-1) || (shiftKey && target === dialog.querySelector("h2"));
  if (key === "Tab" && isAtEdge) {
    event.preventDefault();
    buttons[0].focus();
  }
}
