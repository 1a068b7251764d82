// `FlaskConsent.fetch`: meeting the guard's 403 by asking in the page, and trying again.

import { showPromptDialog } from "./prompt-dialog.js";

/** The headers that say who is calling, for a host that uses tokens. */
const AUTH_HEADERS = ["Authorization", "Consent-Visitor"];
/** A route can be behind more than one guard, and each asks in turn. */
const MAX_PROMPTS = 5;

/**
 * @param {Core} core
 * @param {ExtrasConfig} config
 * @param {CSSStyleSheet} sheet
 * @returns {Extras["ask"]}
 */
export function createPrompt(core, config, sheet) {
  /** @type {Map<string, Promise<boolean>>} Requests that lack the same keys share a prompt. */
  const pendingPrompts = new Map();
  /** @type {Promise<unknown>} */
  let promptQueue = Promise.resolve();

  /**
   * @param {Request} request
   * @param {string} path
   * @param {object} [body]
   */
  function callApi(request, path, body) {
    const headers = new Headers({ "Content-Type": "application/json" });
    for (const [name, value] of request.headers) {
      if (AUTH_HEADERS.some((header) => header.toLowerCase() === name)) headers.set(name, value);
    }
    const init = { headers, method: body ? "POST" : "GET", body: JSON.stringify(body) };
    return fetch(new URL(`api/${path}`, core.tag.src), init);
  }

  /**
   * @param {Request} request
   * @param {string[]} keys
   * @returns {Promise<boolean>} Whether all were granted.
   */
  async function requestConsent(request, keys) {
    /** @type {PurposeText[]} */
    let purposes;
    let errorMessage = "";
    for (;;) {
      const paths = keys.map((key) => `purposes/${encodeURIComponent(key)}?lang=${config.shown}`);
      const responses = await Promise.all(paths.map((path) => callApi(request, path)));
      if (!responses.every((response) => response.ok)) return false;
      purposes = await Promise.all(responses.map((response) => response.json()));

      const granted = await showPromptDialog(core, config, sheet, purposes, errorMessage);
      if (granted === undefined) return false;
      const statuses = [];
      // One after another: a visitor's first answer sets the session that the next one needs.
      for (const { key, version, language, content_hash, on_withdraw } of purposes) {
        // A no could end an outdated grant and delete data, of which only the pages warn.
        if (!granted && on_withdraw !== "stop") continue;
        const decision = { key, granted, version, language, content_hash };
        statuses.push(
          (await callApi(request, "me/consents", decision).catch(() => undefined))?.status,
        );
      }
      if (!granted || statuses.every((status) => status === 201)) return granted;
      errorMessage = statuses.includes(409) ? config.texts.changed : config.texts.failed;
    }
  }

  /**
   * @param {Request} request
   * @param {string[]} keys
   */
  function queuePrompt(request, keys) {
    const name = keys.join();
    if (!pendingPrompts.has(name)) {
      const result = promptQueue.then(() => requestConsent(request, keys)).catch(() => false);
      pendingPrompts.set(
        name,
        result.finally(() => pendingPrompts.delete(name)),
      );
      promptQueue = result;
    }
    return pendingPrompts.get(name);
  }

  return async (request, forbidden) => {
    let response = forbidden;
    for (let count = 0; count < MAX_PROMPTS && response.status === 403; count++) {
      // Another site's 403 must not raise a prompt for ours, nor have its token sent here.
      if (new URL(response.url).origin !== new URL(core.tag.src).origin) break;
      const problem = await response
        .clone()
        .json()
        .catch(() => undefined);
      // No answer here would lift a pause, or stand in for a guardian's.
      if (problem?.restricted || problem?.guardian_required) break;
      if (!problem?.consent_url || !(await queuePrompt(request, problem.missing))) break;
      core.notice(); // a key may have been a cookie category
      response = await fetch(request.clone());
    }
    return response;
  };
}
