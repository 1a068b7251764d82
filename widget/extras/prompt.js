// Handles a 403 response for `FlaskConsent.fetch`: prompts for the missing consent in the page,
// then retries the request.

import { showPromptDialog } from "./prompt-dialog.js";

/**
 * These headers are copied from the original request to API calls, for apps that use token
 * authentication.
 */
const AUTH_HEADERS = ["Authorization", "Consent-Visitor"];
/**
 * Limits the prompts for one request. A route can have several guards, and each causes a prompt.
 */
const MAX_PROMPTS = 5;

/**
 * @param {Core} core
 * @param {ExtrasConfig} config
 * @param {CSSStyleSheet} sheet
 * @returns {Extras["ask"]}
 */
export function createPrompt(core, config, sheet) {
  /** @type {Map<string, Promise<boolean>>} Requests that need the same keys share one prompt. */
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
   * Shows the prompt and posts the user's decisions. If saving a grant fails, it prompts again.
   * @param {Request} request
   * @param {string[]} keys
   * @returns {Promise<boolean>} Whether all keys were granted.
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
      // Post the decisions one at a time. A visitor's first one creates the session for the others.
      for (const { key, version, language, content_hash, on_withdraw } of purposes) {
        // Skip a refusal that could withdraw an outdated grant and delete data. The full consent
        // pages warn about that, but this prompt does not.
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
      // Ignore a 403 from another origin. It must not trigger our prompt, and that request's token
      // must not be sent to our server.
      if (new URL(response.url).origin !== new URL(core.tag.src).origin) break;
      const problem = await response
        .clone()
        .json()
        .catch(() => undefined);
      // Do not prompt if processing is restricted or a guardian must consent. It would not help.
      if (problem?.restricted || problem?.guardian_required) break;
      if (!problem?.consent_url || !(await queuePrompt(request, problem.missing))) break;
      core.notice(); // One of the granted keys may be a cookie category.
      response = await fetch(request.clone());
    }
    return response;
  };
}
