// `FlaskConsent.fetch`: meeting the guard's 403 by asking in the page, and trying again.

import { askInDialog } from "./prompt-dialog.js";

/** The headers that say who is calling, for a host that uses tokens. */
const IDENTITY = ["Authorization", "Consent-Visitor"];
/** A route can be behind more than one guard, and each asks in turn. */
const MOST_PROMPTS = 5;

/**
 * @param {Core} core
 * @param {Words} words
 * @param {CSSStyleSheet} sheet
 * @returns {Extras["ask"]}
 */
export function createPrompt(core, words, sheet) {
  /** @type {Map<string, Promise<boolean>>} Requests that lack the same keys share a prompt. */
  const open = new Map();
  /** @type {Promise<unknown>} */
  let line = Promise.resolve();

  /**
   * @param {Request} request
   * @param {string} path
   * @param {object} [body]
   */
  function call(request, path, body) {
    const headers = new Headers({ "Content-Type": "application/json" });
    for (const [name, value] of request.headers) {
      if (IDENTITY.some((one) => one.toLowerCase() === name)) headers.set(name, value);
    }
    const init = { headers, method: body ? "POST" : "GET", body: JSON.stringify(body) };
    return fetch(new URL(`api/${path}`, core.tag.src), init);
  }

  /**
   * @param {Request} request
   * @param {string[]} keys
   * @returns {Promise<boolean>} Whether all were granted.
   */
  async function obtain(request, keys) {
    /** @type {PurposeText[]} */
    let purposes;
    let problem = "";
    for (;;) {
      const paths = keys.map((key) => `purposes/${encodeURIComponent(key)}?lang=${words.shown}`);
      const replies = await Promise.all(paths.map((path) => call(request, path)));
      if (!replies.every((reply) => reply.ok)) return false;
      purposes = await Promise.all(replies.map((reply) => reply.json()));

      const granted = await askInDialog(core, words, sheet, purposes, problem);
      if (granted === undefined) return false;
      const statuses = [];
      // One after another: a visitor's first answer sets the session that the next one needs.
      for (const { key, version, language, content_hash, on_withdraw } of purposes) {
        // A no could end an outdated grant and delete data, of which only the pages warn.
        if (!granted && on_withdraw !== "stop") continue;
        const decision = { key, granted, version, language, content_hash };
        statuses.push(
          (await call(request, "me/consents", decision).catch(() => undefined))?.status,
        );
      }
      if (!granted || statuses.every((status) => status === 201)) return granted;
      problem = statuses.includes(409) ? words.texts.changed : words.texts.failed;
    }
  }

  /**
   * @param {Request} request
   * @param {string[]} keys
   */
  function obtainOnce(request, keys) {
    const name = keys.join();
    if (!open.has(name)) {
      const turn = line.then(() => obtain(request, keys)).catch(() => false);
      open.set(
        name,
        turn.finally(() => open.delete(name)),
      );
      line = turn;
    }
    return open.get(name);
  }

  return async (request, refused) => {
    let reply = refused;
    for (let count = 0; count < MOST_PROMPTS && reply.status === 403; count++) {
      // Another site's 403 must not raise a prompt for ours, nor have its token sent here.
      if (new URL(reply.url).origin !== new URL(core.tag.src).origin) break;
      const problem = await reply
        .clone()
        .json()
        .catch(() => undefined);
      // No answer here would lift a pause, or stand in for a guardian's.
      if (problem?.restricted || problem?.guardian_required) break;
      if (!problem?.consent_url || !(await obtainOnce(request, problem.missing))) break;
      core.notice(); // a key may have been a cookie category
      reply = await fetch(request.clone());
    }
    return reply;
  };
}
