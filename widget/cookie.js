// Reads and writes the `consent` cookie. flask_consent/cookies/cookie.py describes its format.

import { attempt } from "./util.js";

const COOKIE_FORMAT =
  /^v=1&id=([\w-]{16,64})&n=(\d{1,9})&o=(\w{0,64})&t=(\w{0,64})((?:&c\.[\w-]+=[01]\.[1-9]\d{0,5}\.\d{1,13}\.\d{1,10}\.[01])*)$/;

/** @returns {ConsentCookie | undefined} Undefined if the cookie is missing or malformed. */
export function readCookie() {
  const value = attempt(() => /(?:^|; )consent=([^;]*)/.exec(document.cookie)?.[1]);
  const match = COOKIE_FORMAT.exec(value ?? "");
  if (!match) return undefined;
  const [, id, counter, owner, tenant, choiceFields] = match;
  /** @type {ConsentCookie["choices"]} */
  const choices = {};
  for (const [name, choice] of new URLSearchParams(choiceFields)) {
    choices[name.slice(2)] = choice.split(".").map(Number);
  }
  return { id, counter: +counter, owner, tenant, choices };
}

/**
 * @param {ConsentCookie} cookie
 * @param {Config} config
 */
export function writeCookie({ id, counter, owner, tenant, choices }, { days, domain }) {
  const choiceFields = Object.entries(choices).map(
    ([name, choice]) => `&c.${name}=${choice.join(".")}`,
  );
  let attributes = `;path=/;max-age=${days * 86400};samesite=lax`;
  if (location.protocol === "https:") attributes += ";secure";
  attempt(() => {
    if (domain && `.${location.hostname}`.endsWith(`.${domain}`)) {
      attributes += `;domain=${domain}`;
      // Delete any host-only cookie first, because it would shadow the domain cookie.
      document.cookie = "consent=;path=/;max-age=0";
    }
    document.cookie = `consent=v=1&id=${id}&n=${counter}&o=${owner}&t=${tenant}${choiceFields.join("")}${attributes}`;
  });
}
