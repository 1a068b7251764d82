// Loads and runs scripts, in a way that works under a strict CSP and with Trusted Types.

import { attempt } from "./util.js";

/** @type {ScriptPolicy | undefined} */
let policy;

/**
 * Returns the value unchanged. This is safe because the policy only receives the page's own markup
 * and sanitised content from our server.
 * @param {string} value
 */
const passThrough = (value) => value;

/**
 * Returns the Trusted Types policy, or an equivalent object if none can be created. The policy is
 * created on first use, so a page that never needs it does not have to allow it in its CSP.
 */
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
 * Loads an external script, which runs after the scripts that were inserted before it. Resolves
 * when it has run or failed, with the value that it passed to `exportToLoader`, if any.
 * @param {string | URL} url
 * @param {HTMLScriptElement} script
 * @param {Element} [after] The element to insert the script after. By default, it goes in the head.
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
 * Runs a gated script by inserting an executable copy. The copy is removed afterwards. Otherwise, a
 * client-side router that restores a page snapshot would run it again, even after a withdrawal.
 * @param {HTMLScriptElement} gatedScript
 * @param {string | null} url
 * @param {() => Promise<unknown>} waitForScript Resolves when all scripts inserted so far have run.
 */
export async function runGatedScript(gatedScript, url, waitForScript) {
  const script = document.createElement("script");
  for (const { name, value } of gatedScript.attributes) {
    if (!/^(type|src|nonce|data-consent)$/.test(name))
      attempt(() => script.setAttribute(name, value));
  }
  script.type = gatedScript.dataset.type ?? "";
  script.nonce = gatedScript.nonce;
  // The browser fires no load or error event for a script that it does not execute.
  const isExecutable = /^(module)?$|(java|ecma)script/i.test(script.type) && !script.noModule;
  if (url) return isExecutable && loadScript(url, script, gatedScript);

  script.async = false;
  script.text = getTrustedTypesPolicy().createScript(gatedScript.text);
  gatedScript.after(script);
  if (script.type === "module") await waitForScript();
  if (isExecutable) script.remove();
  return undefined;
}
