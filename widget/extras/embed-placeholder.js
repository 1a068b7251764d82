// Shows a placeholder instead of an embed that is not allowed to load yet.

import { attempt, h, createShadowRoot, createStyleSheet } from "../util.js";
import styles from "./embed-placeholder.css";

const PLACEHOLDER_TAG = "flask-consent-embed";
const HIDDEN_ATTRIBUTE = "data-consent-hidden";
/** The CSS properties that are copied from the iframe to give the placeholder the same position. */
const LAYOUT_PROPERTIES = ["position", "inset", "margin", "float", "vertical-align", "grid-area"];

/**
 * @param {Core} core
 * @param {ExtrasConfig} config
 */
export function createPlaceholderFactory(core, { texts, language, direction }) {
  const sheet = createStyleSheet(styles);
  document.adoptedStyleSheets.push(
    createStyleSheet(`[${HIDDEN_ATTRIBUTE}]{display:none!important}`),
  );
  /** @type {Map<Element, Element>} */
  const frameByPlaceholder = new Map();

  // Clean up after a client-side router restores a snapshot. It contains placeholders without their
  // shadow roots, and iframes that are still hidden.
  new MutationObserver(() => {
    for (const [placeholder, frame] of frameByPlaceholder) {
      if (!frame.isConnected && !placeholder.isConnected) frameByPlaceholder.delete(placeholder);
    }
    for (const placeholder of document.querySelectorAll(PLACEHOLDER_TAG)) {
      if (!frameByPlaceholder.get(placeholder)?.isConnected) placeholder.remove();
    }
    const replacedFrames = new Set(frameByPlaceholder.values());
    for (const frame of document.querySelectorAll(`[${HIDDEN_ATTRIBUTE}]`)) {
      if (!replacedFrames.has(frame)) frame.removeAttribute(HIDDEN_ATTRIBUTE);
    }
  }).observe(document, { childList: true, subtree: true });

  /**
   * Shows a placeholder instead of the iframe, and returns a function that removes it. Hidden
   * iframes and tracking pixels get no placeholder.
   * @param {HTMLElement} frame
   * @param {string} url
   * @param {() => void} load
   */
  return (frame, url, load) => {
    frame.removeAttribute(HIDDEN_ATTRIBUTE);
    const frameStyle = getComputedStyle(frame);
    const { width } = frame.getBoundingClientRect();
    const isTracker = width > 0 && width < 10;
    if (frameStyle.display === "none" || frameStyle.visibility === "hidden" || isTracker)
      return () => {};

    const site = attempt(() => new URL(url, document.baseURI).hostname) ?? url;
    const loadAndFocus = () => {
      load();
      frame.focus();
    };
    const box = h(
      "div",
      {
        part: "embed",
        role: "group",
        "aria-label": frame.title || site,
        lang: language,
        dir: direction,
      },
      !!frame.title && h("b", {}, frame.title),
      h("p", {}, texts.embed.replace("%(site)s", site)),
      h(
        "div",
        { class: "actions" },
        h("button", { part: "button", click: loadAndFocus }, texts.load),
        h("button", { part: "button", click: core.open }, texts.settings),
      ),
    );
    const resize = () => copyFrameLayout(frame, box);
    resize();
    addEventListener("resize", resize);

    const root = createShadowRoot([core.sheet, sheet], PLACEHOLDER_TAG);
    root.append(box);
    frameByPlaceholder.set(root.host, frame);
    frame.before(root.host);
    return () => {
      removeEventListener("resize", resize);
      frameByPlaceholder.delete(root.host);
      root.host.remove();
      frame.removeAttribute(HIDDEN_ATTRIBUTE);
    };
  };
}

/**
 * Gives the placeholder the iframe's size and position to avoid a layout shift, then hides the
 * iframe.
 * @param {HTMLElement} frame
 * @param {HTMLElement} box
 */
function copyFrameLayout(frame, box) {
  box.hidden = true;
  frame.removeAttribute(HIDDEN_ATTRIBUTE);
  const frameStyle = getComputedStyle(frame);
  const { width, height } = frame.getBoundingClientRect();
  for (const name of LAYOUT_PROPERTIES)
    box.style.setProperty(name, frameStyle.getPropertyValue(name));
  if (frameStyle.display !== "inline") box.style.display = "block";
  if (width) Object.assign(box.style, { width: `${width}px`, height: `${height}px` });
  frame.setAttribute(HIDDEN_ATTRIBUTE, "");
  box.hidden = false;
}
