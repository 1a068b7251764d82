/**
 * Runs what a browser may forbid, such as touching cookies or storage.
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

/** Where typed text waits while the page reloads. */
export const FORM_STORAGE_KEY = "consent-fields";

/**
 * Gives something to the instance of the widget that loaded this script.
 * @param {unknown} value
 */
export function exportToLoader(value) {
  document.currentScript?.dispatchEvent(new CustomEvent("consent:part", { detail: value }));
}

/** 128 random bits. Unlike `randomUUID`, this works on plain HTTP. */
export function randomId() {
  const words = crypto.getRandomValues(new Uint32Array(4));
  return [...words].map((word) => word.toString(16).padStart(8, "0")).join("");
}

/**
 * Makes an element. Text goes in as text, so nothing here can become markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | ((event: any) => void)>} [attributes] A function is a listener.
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
 * Makes an element with a shadow root, which the page's styles cannot reach into.
 * @param {CSSStyleSheet[]} sheets Unlike a `<style>`, any CSP allows these.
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
 * Makes Tab go round a modal dialog, where a browser would let it out to the address bar.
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
