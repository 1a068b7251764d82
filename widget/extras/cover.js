// What stands in for an embed that may not load yet.

import { attempt, h, shadowed, sheetOf } from "../util.js";
import styles from "./cover.css";

const TAG = "flask-consent-embed";
const HIDDEN = "data-consent-hidden";
/** What places the frame, and so places its cover. */
const LAYOUT = ["position", "inset", "margin", "float", "vertical-align", "grid-area"];

/**
 * @param {Core} core
 * @param {Words} words
 */
export function createCover(core, { texts, language, direction }) {
  const sheet = sheetOf(styles);
  document.adoptedStyleSheets.push(sheetOf(`[${HIDDEN}]{display:none!important}`));
  /** @type {Map<Element, Element>} Each cover, with its frame. */
  const covers = new Map();

  // A router's snapshot brings back covers that have lost their content, and frames still hidden.
  new MutationObserver(() => {
    for (const [cover, frame] of covers) {
      if (!frame.isConnected && !cover.isConnected) covers.delete(cover);
    }
    for (const cover of document.querySelectorAll(TAG)) {
      if (!covers.get(cover)?.isConnected) cover.remove();
    }
    const covered = new Set(covers.values());
    for (const frame of document.querySelectorAll(`[${HIDDEN}]`)) {
      if (!covered.has(frame)) frame.removeAttribute(HIDDEN);
    }
  }).observe(document, { childList: true, subtree: true });

  /**
   * Puts a cover in the frame's place, and returns how to take it away.
   * @param {HTMLElement} frame
   * @param {string} url
   * @param {() => void} load
   */
  return (frame, url, load) => {
    frame.removeAttribute(HIDDEN);
    const own = getComputedStyle(frame);
    const { width, height } = frame.getBoundingClientRect();
    const isTracker = width > 0 && width < 10;
    if (own.display === "none" || own.visibility === "hidden" || isTracker) return () => {};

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
    // The same room as the frame, so that nothing moves.
    for (const name of LAYOUT) box.style.setProperty(name, own.getPropertyValue(name));
    if (own.display !== "inline") box.style.display = "block";
    if (width) Object.assign(box.style, { width: `${width}px`, height: `${height}px` });

    const root = shadowed([core.sheet, sheet], TAG);
    root.append(box);
    covers.set(root.host, frame);
    frame.before(root.host);
    frame.setAttribute(HIDDEN, "");
    return () => {
      covers.delete(root.host);
      root.host.remove();
      frame.removeAttribute(HIDDEN);
    };
  };
}
