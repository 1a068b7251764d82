// Renders the banner, the settings dialog and the "Cookie settings" button in the corner.

import dialogStyles from "./dialog.css";
import { h, trapFocus, createShadowRoot, createStyleSheet } from "./util.js";

/**
 * @param {Config} config
 * @param {CSSStyleSheet} sheet
 * @param {{ answers(): Answers, gpc: boolean }} choices
 * @param {FlaskConsentApi} api
 * @param {string} scriptUrl The URL of widget.js, which relative links are resolved against.
 */
export function createBanner(
  { texts, categories, language, direction, policy },
  sheet,
  choices,
  api,
  scriptUrl,
) {
  const optional = categories.filter((category) => !category.essential);
  const root = createShadowRoot([sheet]);
  /**
   * Whether the banner was closed without an answer. This is not stored, so it lasts for one page.
   */
  let isDismissed = false;

  /**
   * @param {string} name
   * @param {() => void} click
   */
  const button = (name, click) => h("button", { part: "button", click }, texts[name]);
  /**
   * @param {HTMLElement} heading
   * @param {() => void} click
   */
  const header = (heading, click) =>
    h(
      "div",
      { class: "row" },
      heading,
      h("button", { part: "close", "aria-label": texts.close, click }, "×"),
    );
  const gpcNotice = () => choices.gpc && h("p", { class: "note" }, texts.gpc);

  const banner = h(
    "section",
    {
      part: "banner",
      "aria-labelledby": "banner",
      keydown: (event) => event.key === "Escape" && dismiss(),
    },
    header(h("h2", { id: "banner" }, texts.title), dismiss),
    h(
      "p",
      {},
      texts.intro,
      " ",
      !!policy && h("a", { href: `${new URL(policy[1], scriptUrl)}` }, policy[0]),
    ),
    gpcNotice(),
    h(
      "div",
      { class: "actions" },
      button("accept", api.acceptAll),
      button("reject", api.rejectAll),
      button("choose", open),
    ),
  );
  const settingsButton = h("button", { part: "settings", click: open }, texts.settings);
  const dialog = h("dialog", {
    part: "dialog",
    "aria-labelledby": "dialog",
    keydown: trapFocus,
  });
  root.append(h("div", { lang: language, dir: direction }, banner, settingsButton, dialog));

  function dismiss() {
    isDismissed = true;
    update(choices.answers());
  }

  /** Opens the settings dialog. It is rendered again each time, which discards unsaved changes. */
  function open() {
    root.adoptedStyleSheets[1] ??= createStyleSheet(dialogStyles);
    const answers = choices.answers();
    const switchStates = Object.fromEntries(optional.map(({ name }) => [name, !!answers[name]]));
    /** @param {() => void} [action] */
    const closeAndRun = (action) => () => {
      dialog.close();
      action?.();
    };
    const heading = h("h2", { id: "dialog", tabindex: "-1" }, texts.settings);
    dialog.replaceChildren(
      header(heading, closeAndRun()),
      h(
        "div",
        { class: "list" },
        gpcNotice(),
        ...categories.map((category) => renderCategory(category, switchStates)),
      ),
      h(
        "div",
        { class: "actions" },
        button("accept", closeAndRun(api.acceptAll)),
        button("reject", closeAndRun(api.rejectAll)),
        button(
          "save",
          closeAndRun(() => api.set(switchStates)),
        ),
      ),
    );
    update(answers);
    if (!dialog.open) dialog.showModal();
    heading.focus();
  }

  /**
   * @param {Category} category
   * @param {Record<string, boolean>} switchStates
   */
  function renderCategory(
    { name, essential, title, text, services, language: lang },
    switchStates,
  ) {
    const toggle = h("input", {
      type: "checkbox",
      role: "switch",
      "aria-describedby": `about-${name}`,
      change: () => (switchStates[name] = toggle.checked),
    });
    toggle.checked = switchStates[name];
    return h(
      "div",
      { part: "category" },
      h(
        essential ? "div" : "label",
        { class: "row" },
        h("b", { lang }, title),
        essential ? h("small", {}, texts.always) : toggle,
      ),
      h("p", { id: `about-${name}`, lang, dir: "auto" }, text),
      ...services.map(renderService),
    );
  }

  /** @param {Service} service */
  function renderService(service) {
    const details = /** @type {const} */ (["provider", "cookies", "storage", "duration"])
      .filter((field) => service[field].length)
      .map((field) =>
        h("div", {}, `${texts[field]}: `, h("bdi", {}, [service[field]].flat().join(", "))),
      );
    return h("div", { class: "note" }, h("b", {}, service.name), ...details);
  }

  /** @param {Answers} answers */
  function update(answers) {
    // Insert the widget before the body, so that it comes first in the tab order and stays when a
    // client-side router replaces the body.
    if (!root.host.isConnected) document.body?.before(root.host);
    const hadFocus = banner.contains(root.activeElement);
    banner.hidden = isDismissed || optional.every(({ name }) => answers[name] !== undefined);
    settingsButton.hidden = !banner.hidden || !!document.querySelector("[data-consent-open]");
    if (hadFocus && banner.hidden) settingsButton.focus();
  }

  return { open, update, host: root.host };
}
