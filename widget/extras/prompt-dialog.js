// Renders the in-page consent prompt: the full text of each purpose, with an unchecked checkbox.

import { h, trapFocus, createShadowRoot } from "../util.js";

/**
 * @param {Core} core
 * @param {ExtrasConfig} config
 * @param {CSSStyleSheet} sheet
 * @param {PurposeText[]} purposes
 * @param {string} errorMessage Explains why the previous answer was not saved. Empty on the first
 *   attempt.
 * @returns {Promise<boolean | undefined>} Whether the user accepted, or undefined if the dialog was
 *   closed without an answer.
 */
export function showPromptDialog(
  core,
  { texts, language, direction },
  sheet,
  purposes,
  errorMessage,
) {
  const root = createShadowRoot([core.sheet, sheet], "flask-consent-prompt");
  const checkboxes = purposes.map(() =>
    h("input", { type: "checkbox", change: updateAcceptButton }),
  );
  const acceptButton = h("button", { part: "button", click: () => dialog.close("yes") }, texts.yes);
  const declineButton = h("button", { part: "button", click: () => dialog.close("no") }, texts.no);
  const closeButton = h(
    "button",
    { part: "close", "aria-label": texts.close, click: () => dialog.close() },
    "×",
  );
  const heading = h("h2", { id: "prompt", tabindex: "-1" }, texts.ask);
  const dialog = h(
    "dialog",
    { part: "dialog", "aria-labelledby": "prompt", keydown: trapFocus },
    h("div", { class: "row" }, heading, closeButton),
    h("p", { class: "note", role: "alert" }, errorMessage),
    h("div", { class: "list", tabindex: "0", click: onLinkClick }, ...purposes.map(renderPurpose)),
    h("div", { class: "actions" }, acceptButton, declineButton),
  );

  function updateAcceptButton() {
    acceptButton.disabled = !checkboxes.every((box) => box.checked);
  }

  /**
   * @param {PurposeText} purpose
   * @param {number} index
   */
  function renderPurpose({ kind, title, html, services, language: lang }, index) {
    const text = h("div", { lang, dir: "auto" });
    text.innerHTML = core.trusted().createHTML(html);
    const isDocument = kind === "document";
    return h(
      "div",
      { part: "category" },
      h("h3", { lang }, title),
      isDocument && text,
      h("label", {}, checkboxes[index], isDocument ? `${texts.read} ${title}` : text),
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
   * Opens links in a new tab, because leaving the page would lose the pending request. Fragment
   * links are scrolled to here, because the browser does not look for ids in a shadow root.
   * @param {MouseEvent & { target: Element }} event
   */
  function onLinkClick(event) {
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

  updateAcceptButton();
  root.append(h("div", { lang: language, dir: direction }, dialog));
  document.body.before(root.host);
  dialog.showModal();
  heading.focus();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      root.host.remove();
      resolve(dialog.returnValue ? dialog.returnValue === "yes" : undefined);
    });
  });
}
