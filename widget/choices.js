// Reads and saves the user's cookie choices. The cookie is the source of truth, so it is read on
// every access.

import { readCookie, writeCookie } from "./cookie.js";
import { createProofQueue } from "./proof-queue.js";
import { attempt, randomId } from "./util.js";

const CLOCK_TOLERANCE_MS = 300_000;

/**
 * @param {Config} config
 * @param {URL} url The endpoint that proofs are posted to.
 * @param {() => void} onChange Called whenever the answers may have changed.
 */
export function createChoices(config, url, onChange) {
  const gpc = navigator.globalPrivacyControl === true;
  const proofQueue = createProofQueue(url, onChange);
  // The Cookie Store API also reports changes made by the server's cookie page and by other
  // subdomains, but it needs HTTPS. Without it, use a BroadcastChannel and polling.
  const cookieStore = window.cookieStore;
  const tabChannel = cookieStore ? undefined : attempt(() => new BroadcastChannel("consent"));
  /** @type {ConsentCookie | undefined} Used if the browser refuses to store the cookie. */
  let fallbackCookie;

  function currentCookie() {
    const cookie = fallbackCookie ?? readCookie();
    if (cookie?.tenant !== config.tenant) return undefined;
    // The response to an earlier choice can overwrite the cookie after a later choice was made. In
    // that case, restore the cookie from the newest queued proof.
    const newest = proofQueue.newest()?.cookie;
    if (newest?.id !== cookie.id || newest.counter <= cookie.counter) return cookie;
    writeCookie(newest, config);
    return newest;
  }

  /** @returns {Answers} */
  function answers() {
    const choices = currentCookie()?.choices ?? {};
    const pairs = config.categories.map((category) => [
      category.name,
      evaluateChoice(category, choices[category.name]),
    ]);
    return Object.fromEntries(pairs);
  }

  /**
   * Returns whether a stored choice allows the category, or undefined if the user has to be asked.
   * @param {Category} category
   * @param {number[] | undefined} choice
   */
  function evaluateChoice(category, choice) {
    if (category.essential) return true;
    if (!Array.isArray(choice)) return undefined;
    const [granted, number, at, until, grantedDespiteGpc] = choice;
    const now = Date.now();
    if (now >= Math.min(until * 1000, at + config.days * 86_400_000)) return undefined;
    if (!granted) return false;
    if (number < category.oldest || at > now + CLOCK_TOLERANCE_MS) return undefined;
    return !(gpc && category.gpc) || !!grantedDespiteGpc;
  }

  /**
   * Saves choices in the cookie, queues their proof and notifies other tabs.
   * @param {Record<string, boolean>} requested
   */
  function set(requested) {
    const at = Date.now();
    const until = Math.floor(at / 1000) + config.days * 86400;
    const cookie = currentCookie() ?? {
      id: randomId(),
      counter: 0,
      owner: "",
      tenant: config.tenant,
      choices: {},
    };
    /** @type {Record<string, boolean>} */
    const choices = {};
    /** @type {Record<string, string>} */
    const versions = {};
    for (const { name, essential, number, version } of config.categories) {
      if (essential || !Object.hasOwn(requested, name)) continue;
      const granted = requested[name] === true;
      choices[name] = granted;
      versions[name] = version;
      cookie.choices[name] = [+granted, number, at, until, +(granted && gpc)];
    }
    if (!Object.keys(choices).length) return console.warn("No such cookie category:", requested);

    const { id, owner } = cookie;
    const counter = ++cookie.counter;
    writeCookie(cookie, config);
    fallbackCookie = readCookie()?.counter === counter ? undefined : cookie;
    const body = { visitor_id: id, choice_id: randomId(), language: config.shown };
    proofQueue.add({ at, cookie, body: { ...body, choices, versions, counter, owner, gpc } });
    tabChannel?.postMessage(0);
    onChange();
  }

  tabChannel?.addEventListener("message", onChange);
  if (cookieStore) cookieStore.addEventListener("change", onChange);
  else setInterval(onChange, 1000);
  addEventListener("pageshow", ({ persisted }) => persisted && onChange());
  document.addEventListener("visibilitychange", onChange);
  // The first access to localStorage is slow, so skip it if there is no choice and thus no proof.
  const hasChosen = !!readCookie();
  if (hasChosen) proofQueue.send();
  return { answers, set, gpc, hasChosen, isSending: () => !!proofQueue.newest() };
}
