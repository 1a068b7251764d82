// The banner, the dialog and the standing button.

import dialogStyles from "./dialog.css";
import { h, keepFocusInside, shadowed, sheetOf } from "./util.js";

/**
 * @param {Config} config
 * @param {CSSStyleSheet} sheet
 * @param {{ answers(): Answers, gpc: boolean }} choices
 * @param {FlaskConsentApi} api
 * @param {string} base The script's own address.
 */
export function createView(
  { texts, categories, language, direction, policy },
  sheet,
  choices,
  api,
  base,
) {
  const optional = categories.filter((category) => !category.essential);
  const root = shadowed([sheet]);
  /** The banner was closed without an answer. That holds for this page only, and stores nothing. */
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
  const top = (heading, click) =>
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
    top(h("h2", { id: "banner" }, texts.title), dismiss),
    h(
      "p",
      {},
      texts.intro,
      " ",
      !!policy && h("a", { href: `${new URL(policy[1], base)}` }, policy[0]),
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
  const standing = h("button", { part: "settings", click: open }, texts.settings);
  const dialog = h("dialog", {
    part: "dialog",
    "aria-labelledby": "dialog",
    keydown: keepFocusInside,
  });
  root.append(h("div", { lang: language, dir: direction }, banner, standing, dialog));

  function dismiss() {
    isDismissed = true;
    update(choices.answers());
  }

  /** Drawn anew each time, so a switch that was flipped and not saved is forgotten. */
  function open() {
    root.adoptedStyleSheets[1] ??= sheetOf(dialogStyles);
    const answers = choices.answers();
    const flipped = Object.fromEntries(optional.map(({ name }) => [name, !!answers[name]]));
    /** @param {() => void} [action] */
    const closing = (action) => () => {
      dialog.close();
      action?.();
    };
    const heading = h("h2", { id: "dialog", tabindex: "-1" }, texts.settings);
    dialog.replaceChildren(
      top(heading, closing()),
      h("div", { class: "list" }, gpcNotice(), ...categories.map((one) => describe(one, flipped))),
      h(
        "div",
        { class: "actions" },
        button("accept", closing(api.acceptAll)),
        button("reject", closing(api.rejectAll)),
        button(
          "save",
          closing(() => api.set(flipped)),
        ),
      ),
    );
    update(answers);
    if (!dialog.open) dialog.showModal();
    heading.focus();
  }

  /**
   * @param {Category} category
   * @param {Record<string, boolean>} flipped
   */
  function describe({ name, essential, title, text, services, language: lang }, flipped) {
    const toggle = h("input", {
      type: "checkbox",
      role: "switch",
      "aria-describedby": `about-${name}`,
      change: () => (flipped[name] = toggle.checked),
    });
    toggle.checked = flipped[name];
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
      ...services.map(describeService),
    );
  }

  /** @param {Service} service */
  function describeService(service) {
    const facts = /** @type {const} */ (["provider", "cookies", "storage", "duration"])
      .filter((fact) => service[fact].length)
      .map((fact) =>
        h("div", {}, `${texts[fact]}: `, h("bdi", {}, [service[fact]].flat().join(", "))),
      );
    return h("div", { class: "note" }, h("b", {}, service.name), ...facts);
  }

  /** @param {Answers} answers */
  function update(answers) {
    // Beside the body, it comes first for the keyboard and outlives a router's swaps.
    if (!root.host.isConnected) document.body?.before(root.host);
    const hadFocus = banner.contains(root.activeElement);
    banner.hidden = isDismissed || optional.every(({ name }) => answers[name] !== undefined);
    standing.hidden = !banner.hidden || !!document.querySelector("[data-consent-open]");
    if (hadFocus && banner.hidden) standing.focus();
  }

  return { open, update, host: root.host };
}
