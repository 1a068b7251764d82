// Running a script that was held back, under a strict CSP and Trusted Types too.

import { attempt } from "./util.js";

/** @type {ScriptPolicy | undefined} */
let policy;

/**
 * What passes here is the page's own markup, or comes from our server, sanitised.
 * @param {string} value
 */
const passThrough = (value) => value;

/** For Trusted Types. It is made on first use, so that a page with no need of it may forbid it. */
export function getTrustedTypesPolicy() {
  const rules = {
    createHTML: passThrough,
    createScript: passThrough,
    createScriptURL: passThrough,
  };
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
export function loadScript(url, script, after) {
  script.async = false;
  script.src = getTrustedTypesPolicy().createScriptURL(`${url}`);
  return new Promise((resolve) => {
    for (const type of ["load", "error", "consent:part"]) {
      script.addEventListener(type, (event) => resolve(/** @type {CustomEvent} */ (event).detail));
    }
    if (after) after.after(script);
    else document.head.append(script);
  }).finally(() => script.remove());
}

/**
 * Runs a copy, and takes the copy away again: a router that restores a snapshot of the page would
 * otherwise run it anew, whatever has been chosen since.
 * @param {HTMLScriptElement} gatedScript
 * @param {string | null} url
 * @param {() => Promise<unknown>} waitForScript Resolves when the scripts in line have run.
 */
export async function runGatedScript(gatedScript, url, waitForScript) {
  const script = document.createElement("script");
  for (const { name, value } of gatedScript.attributes) {
    if (!/^(type|src|nonce|data-consent)$/.test(name))
      attempt(() => script.setAttribute(name, value));
  }
  script.type = gatedScript.dataset.type ?? "";
  script.nonce = gatedScript.nonce;
  // No event ever comes for a script that the browser has no intention of running.
  const isExecutable = /^(module)?$|(java|ecma)script/i.test(script.type) && !script.noModule;
  if (url) return isExecutable && loadScript(url, script, gatedScript);

  script.async = false;
  script.text = getTrustedTypesPolicy().createScript(gatedScript.text);
  gatedScript.after(script);
  if (script.type === "module") await waitForScript();
  if (isExecutable) script.remove();
  return undefined;
}
