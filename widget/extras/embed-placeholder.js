// What stands in for an embed that may not load yet.

import { attempt, h, shadowed, sheetOf } from "../util.js";
import styles from "./embed-placeholder.css";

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
    const { width } = frame.getBoundingClientRect();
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
    const fit = () => takeRoom(frame, box);
    fit();
    addEventListener("resize", fit);

    const root = shadowed([core.sheet, sheet], TAG);
    root.append(box);
    covers.set(root.host, frame);
    frame.before(root.host);
    return () => {
      removeEventListener("resize", fit);
      covers.delete(root.host);
      root.host.remove();
      frame.removeAttribute(HIDDEN);
    };
  };
}

/**
 * Gives the cover the room that the frame would have, so that nothing moves, and hides the frame.
 * @param {HTMLElement} frame
 * @param {HTMLElement} box
 */
function takeRoom(frame, box) {
  box.hidden = true;
  frame.removeAttribute(HIDDEN);
  const own = getComputedStyle(frame);
  const { width, height } = frame.getBoundingClientRect();
  for (const name of LAYOUT) box.style.setProperty(name, own.getPropertyValue(name));
  if (own.display !== "inline") box.style.display = "block";
  if (width) Object.assign(box.style, { width: `${width}px`, height: `${height}px` });
  frame.setAttribute(HIDDEN, "");
  box.hidden = false;
}
