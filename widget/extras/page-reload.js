// Stopping scripts whose consent is gone. Only a reload does that, so this reloads where nothing
// would be lost by it, and otherwise leaves the moment to the person.

import { h, shadowed } from "../util.js";
import { keepFields, keepWhatCanBe } from "./form-restore.js";

const PROOF_PATIENCE = 3000;

/** @param {number} milliseconds */
const sleep = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

/**
 * @param {Core} core
 * @param {Words} words
 * @param {CSSStyleSheet} sheet
 */
export function createStopper(core, { texts, language, direction }, sheet) {
  let hasBegun = false;

  async function stop() {
    if (hasBegun) return;
    hasBegun = true;
    // The server should know of the choice before it draws the page again.
    const patience = Date.now() + PROOF_PATIENCE;
    while (core.isSending() && Date.now() < patience) await sleep(50);

    if (await reloadSafely()) return;
    showNotice();
    // A router's navigation leaves scripts running, so try again after each.
    for (let url = location.href; ; url = location.href) {
      while (location.href === url) await sleep(500);
      if (await reloadSafely()) return;
    }
  }

  /** @returns {Promise<boolean>} */
  async function reloadSafely() {
    if (core.tag.dataset.reload === "false") return false;
    const headers = { Accept: "text/html" };
    const reply = await fetch(location.href, { headers, redirect: "manual" }).catch(
      () => undefined,
    );
    if (!reply?.ok) return false;
    const html = core.trusted().createHTML(await reply.text());
    if (!keepFields(new DOMParser().parseFromString(html, "text/html"))) return false;
    location.reload();
    return true;
  }

  function reloadAnyway() {
    keepWhatCanBe();
    location.reload();
  }

  function showNotice() {
    const root = shadowed([core.sheet, sheet], "flask-consent-notice");
    const message = h("p", { role: "alert" }, texts.running);
    const actions = h(
      "div",
      { class: "actions" },
      h("button", { part: "button", click: reloadAnyway }, texts.reload),
      h("button", { part: "button", click: () => root.host.remove() }, texts.close),
    );
    const notice = h("section", { part: "notice", "aria-label": texts.settings }, message, actions);
    root.append(h("div", { lang: language, dir: direction }, notice));
    document.body.before(root.host);
  }

  return stop;
}
