// The `consent` cookie. Its format is described in flask_consent/cookies/cookie.py.

import { attempt } from "./util.js";

const FORMAT =
  /^v=1&id=([\w-]{16,64})&n=(\d{1,9})&o=(\w{0,64})&t=(\w{0,64})((?:&c\.[\w-]+=[01]\.[1-9]\d{0,5}\.\d{1,13}\.\d{1,10}\.[01])*)$/;

/** @returns {ConsentCookie | undefined} Nothing for a cookie that is malformed in any way. */
export function readCookie() {
  const value = attempt(() => /(?:^|; )consent=([^;]*)/.exec(document.cookie)?.[1]);
  const match = FORMAT.exec(value ?? "");
  if (!match) return undefined;
  const [, id, counter, owner, tenant, rest] = match;
  /** @type {ConsentCookie["choices"]} */
  const choices = {};
  for (const [name, choice] of new URLSearchParams(rest)) {
    choices[name.slice(2)] = choice.split(".").map(Number);
  }
  return { id, counter: +counter, owner, tenant, choices };
}

/**
 * @param {ConsentCookie} cookie
 * @param {Config} config
 */
export function writeCookie({ id, counter, owner, tenant, choices }, { days }) {
  const rest = Object.entries(choices).map(([name, choice]) => `&c.${name}=${choice.join(".")}`);
  const secure = location.protocol === "https:" ? ";secure" : "";
  attempt(() => {
    document.cookie =
      `consent=v=1&id=${id}&n=${counter}&o=${owner}&t=${tenant}${rest.join("")}` +
      `;path=/;max-age=${days * 86400};samesite=lax${secure}`;
  });
}
