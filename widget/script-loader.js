// Running a script that was held back, under a strict CSP and Trusted Types too.

import { attempt } from "./util.js";

/** @type {ScriptPolicy | undefined} */
let policy;

/**
 * What passes here is the page's own markup, or comes from our server, sanitised.
 * @param {string} value
 */
const unchanged = (value) => value;

/** For Trusted Types. It is made on first use, so that a page with no need of it may forbid it. */
export function trusted() {
  const rules = { createHTML: unchanged, createScript: unchanged, createScriptURL: unchanged };
  policy ??= attempt(() => window.trustedTypes?.createPolicy("flask-consent", rules)) ?? rules;
  return policy;
}

/**
 * Loads a script in its turn. Resolves when it has run or has failed, with what it handed over.
 * @param {string | URL} url
 * @param {HTMLScriptElement} script
 * @param {Element} [after]
 * @returns {Promise<any>}
 */
export function load(url, script, after) {
  script.async = false;
  script.src = trusted().createScriptURL(`${url}`);
  return new Promise((done) => {
    for (const type of ["load", "error", "consent:part"]) {
      script.addEventListener(type, (event) => done(/** @type {CustomEvent} */ (event).detail));
    }
    if (after) after.after(script);
    else document.head.append(script);
  }).finally(() => script.remove());
}

/**
 * Runs a copy, and takes the copy away again: a router that restores a snapshot of the page would
 * otherwise run it anew, whatever has been chosen since.
 * @param {HTMLScriptElement} inert
 * @param {string | null} url
 * @param {() => Promise<unknown>} takeTurn Resolves when the scripts in line have run.
 */
export async function run(inert, url, takeTurn) {
  const script = document.createElement("script");
  for (const { name, value } of inert.attributes) {
    if (!/^(type|src|nonce|data-consent)$/.test(name))
      attempt(() => script.setAttribute(name, value));
  }
  script.type = inert.dataset.type ?? "";
  script.nonce = inert.nonce;
  // No event ever comes for a script that the browser has no intention of running.
  const runs = /^(module)?$|(java|ecma)script/i.test(script.type) && !script.noModule;
  if (url) return runs && load(url, script, inert);

  script.async = false;
  script.text = trusted().createScript(inert.text);
  inert.after(script);
  if (script.type === "module") await takeTurn();
  if (runs) script.remove();
  return undefined;
}
