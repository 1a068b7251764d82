// The banner, the dialog and the standing button, in a shadow root that the page cannot restyle.

import styles from "./styles.css";
import { h } from "./util.js";

/**
 * @param {Config} config
 * @param {{ answers(): Answers, set(choices: Record<string, boolean>): void, gpc: boolean }} choices
 * @param {FlaskConsentApi} api
 */
export function createView({ texts, categories, language, direction }, choices, api) {
  const optional = categories.filter((category) => !category.essential);
  const host = document.createElement("flask-consent");
  const root = host.attachShadow({ mode: "open" });
  const sheet = new CSSStyleSheet(); // unlike a <style>, allowed by any CSP
  sheet.replaceSync(styles);
  root.adoptedStyleSheets = [sheet];

  /**
   * @param {string} name
   * @param {() => void} action
   */
  const button = (name, action) => h("button", { part: "button", click: action }, texts[name]);
  const gpcNotice = () => choices.gpc && h("p", { class: "note" }, texts.gpc);

  const purposes = optional.map(({ title }) => title).join(", ");
  const banner = h(
    "section",
    { part: "banner", "aria-labelledby": "banner" },
    h("h2", { id: "banner" }, texts.title),
    h("p", {}, `${texts.intro} ${purposes}. ${texts.later}`),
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

  /** Drawn anew each time, so a switch that was flipped and not saved is forgotten. */
  function open() {
    update();
    const answers = choices.answers();
    /** @type {Record<string, boolean>} */
    const flipped = {};
    for (const { name } of optional) flipped[name] = !!answers[name];
    /** @param {() => void} action */
    const closing = (action) => () => {
      dialog.close();
      action();
    };
    const heading = h("h2", { id: "dialog", tabindex: "-1" }, texts.settings);
    const close = { class: "close", "aria-label": texts.close, click: () => dialog.close() };
    dialog.replaceChildren(
      h("div", { class: "row" }, heading, h("button", close, "×")),
      h("div", { class: "list" }, gpcNotice(), ...categories.map((one) => describe(one, flipped))),
      h(
        "div",
        { class: "actions" },
        button("accept", closing(api.acceptAll)),
        button("reject", closing(api.rejectAll)),
        button(
          "save",
          closing(() => choices.set(flipped)),
        ),
      ),
    );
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

  /** @param {KeyboardEvent} event */
  function keepFocusInside(event) {
    const stops = [...dialog.querySelectorAll("button")];
    const [edge, other] = event.shiftKey ? [stops[0], stops.at(-1)] : [stops.at(-1), stops[0]];
    const atHeading = event.shiftKey && root.activeElement?.id === "dialog";
    if (event.key === "Tab" && (root.activeElement === edge || atHeading)) {
      event.preventDefault();
      other?.focus();
    }
  }

  function update() {
    // Beside the body, it comes first for the keyboard and outlives a router's swaps.
    if (!host.isConnected) document.body.before(host);
    const answers = choices.answers();
    const hadFocus = banner.contains(root.activeElement);
    banner.hidden = optional.every(({ name }) => answers[name] !== undefined);
    standing.hidden = !banner.hidden || !!document.querySelector("[data-consent-open]");
    if (hadFocus && banner.hidden) standing.focus();
  }

  return { open, update, remove: () => host.remove() };
}
