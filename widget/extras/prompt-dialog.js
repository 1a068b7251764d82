// The in-page prompt: each missing text in full, with an unticked box.

import { h, keepFocusInside, shadowed } from "../util.js";

/**
 * @param {Core} core
 * @param {Words} words
 * @param {CSSStyleSheet} sheet
 * @param {PurposeText[]} purposes
 * @param {string} problem Why the last answer did not count, if it didn't.
 * @returns {Promise<boolean | undefined>} Nothing where the dialog was closed without an answer.
 */
export function askInDialog(core, { texts, language, direction }, sheet, purposes, problem) {
  const root = shadowed([core.sheet, sheet], "flask-consent-prompt");
  const boxes = purposes.map(() => h("input", { type: "checkbox", change: updateAccept }));
  const accept = h("button", { part: "button", click: () => dialog.close("yes") }, texts.yes);
  const decline = h("button", { part: "button", click: () => dialog.close("no") }, texts.no);
  const close = h(
    "button",
    { part: "close", "aria-label": texts.close, click: () => dialog.close() },
    "×",
  );
  const heading = h("h2", { id: "prompt", tabindex: "-1" }, texts.ask);
  const dialog = h(
    "dialog",
    { part: "dialog", "aria-labelledby": "prompt", keydown: keepFocusInside },
    h("div", { class: "row" }, heading, close),
    h("p", { class: "note", role: "alert" }, problem),
    h("div", { class: "list", tabindex: "0", click: followLink }, ...purposes.map(describe)),
    h("div", { class: "actions" }, accept, decline),
  );

  function updateAccept() {
    accept.disabled = !boxes.every((box) => box.checked);
  }

  /**
   * @param {PurposeText} purpose
   * @param {number} index
   */
  function describe({ kind, title, html, services, language: lang }, index) {
    const text = h("div", { lang, dir: "auto" });
    text.innerHTML = core.trusted().createHTML(html);
    const isDocument = kind === "document";
    return h(
      "div",
      { part: "category" },
      h("h3", { lang }, title),
      isDocument && text,
      h("label", {}, boxes[index], isDocument ? `${texts.read} ${title}` : text),
      ...services.map(({ name, provider, cookies, duration }) =>
        h(
          "p",
          { class: "note" },
          [name, provider, ...cookies, duration].filter(Boolean).join(" · "),
        ),
      ),
    );
  }

  /**
   * Leaving the page would lose the request, and a link cannot find an id in a shadow root.
   * @param {MouseEvent & { target: Element }} event
   */
  function followLink(event) {
    const link = event.target.closest("a");
    const href = link?.getAttribute("href");
    if (!link || !href) return;
    if (href.startsWith("#")) {
      event.preventDefault();
      root.getElementById(href.slice(1))?.scrollIntoView();
    } else {
      link.target = "_blank";
    }
  }

  updateAccept();
  root.append(h("div", { lang: language, dir: direction }, dialog));
  document.body.before(root.host);
  dialog.showModal();
  heading.focus();
  return new Promise((done) => {
    dialog.addEventListener("close", () => {
      root.host.remove();
      done(dialog.returnValue ? dialog.returnValue === "yes" : undefined);
    });
  });
}
