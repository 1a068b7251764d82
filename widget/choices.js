// What the person has chosen. The cookie is the truth, and is read each time that it is needed.

import { readCookie, writeCookie } from "./cookie.js";
import { createProofQueue } from "./proof-queue.js";
import { attempt, randomId } from "./util.js";

const CLOCK_TOLERANCE_MS = 300_000;

/**
 * @param {Config} config
 * @param {URL} url Where proofs go.
 * @param {() => void} onChange The answers may have changed.
 */
export function createChoices(config, url, onChange) {
  const gpc = navigator.globalPrivacyControl === true;
  const proofQueue = createProofQueue(url, onChange);
  // The cookie store also tells of the server's own page and of other subdomains, but needs HTTPS.
  const cookieStore = window.cookieStore;
  const tabChannel = cookieStore ? undefined : attempt(() => new BroadcastChannel("consent"));
  /** @type {ConsentCookie | undefined} Stands in for a cookie that the browser will not keep. */
  let fallbackCookie;

  function currentCookie() {
    const cookie = fallbackCookie ?? readCookie();
    if (cookie?.tenant !== config.tenant) return undefined;
    // The reply to an earlier choice can set the cookie after a later one was made.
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

  /** @param {Record<string, boolean>} requested */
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
  // Opening storage is slow, and it holds nothing of ours for someone who has yet to choose.
  const hasChosen = !!readCookie();
  if (hasChosen) proofQueue.send();
  return { answers, set, gpc, hasChosen, isSending: () => !!proofQueue.newest() };
}
