// What the person has chosen. The cookie is the truth, and is read each time that it is needed.

import { readCookie, writeCookie } from "./cookie.js";
import { createProofs } from "./proof-queue.js";
import { attempt, randomId } from "./util.js";

const CLOCK_TOLERANCE = 300_000;

/**
 * @param {Config} config
 * @param {URL} url Where proofs go.
 * @param {() => void} onChange The answers may have changed.
 */
export function createChoices(config, url, onChange) {
  const gpc = navigator.globalPrivacyControl === true;
  const proofs = createProofs(url, onChange);
  // The cookie store also tells of the server's own page and of other subdomains, but needs HTTPS.
  const store = window.cookieStore;
  const tabs = store ? undefined : attempt(() => new BroadcastChannel("consent"));
  /** @type {ConsentCookie | undefined} Stands in for a cookie that the browser will not keep. */
  let inMemory;

  function current() {
    const cookie = inMemory ?? readCookie();
    if (cookie?.tenant !== config.tenant) return undefined;
    // The reply to an earlier choice can set the cookie after a later one was made.
    const newest = proofs.newest()?.cookie;
    if (newest?.id !== cookie.id || newest.counter <= cookie.counter) return cookie;
    writeCookie(newest, config);
    return newest;
  }

  /** @returns {Answers} */
  function answers() {
    const choices = current()?.choices ?? {};
    const pairs = config.categories.map((one) => [one.name, answer(one, choices[one.name])]);
    return Object.fromEntries(pairs);
  }

  /**
   * @param {Category} category
   * @param {number[] | undefined} choice
   */
  function answer(category, choice) {
    if (category.essential) return true;
    if (!Array.isArray(choice)) return undefined;
    const [granted, number, at, until, despiteGpc] = choice;
    const now = Date.now();
    if (now >= Math.min(until * 1000, at + config.days * 86_400_000)) return undefined;
    if (!granted) return false;
    if (number < category.oldest || at > now + CLOCK_TOLERANCE) return undefined;
    return !(gpc && category.gpc) || !!despiteGpc;
  }

  /** @param {Record<string, boolean>} wishes */
  function set(wishes) {
    const at = Date.now();
    const until = Math.floor(at / 1000) + config.days * 86400;
    const cookie = current() ?? {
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
      if (essential || !Object.hasOwn(wishes, name)) continue;
      const granted = wishes[name] === true;
      choices[name] = granted;
      versions[name] = version;
      cookie.choices[name] = [+granted, number, at, until, +(granted && gpc)];
    }
    if (!Object.keys(choices).length) return console.warn("No such cookie category:", wishes);

    const { id, owner } = cookie;
    const counter = ++cookie.counter;
    writeCookie(cookie, config);
    inMemory = readCookie()?.counter === counter ? undefined : cookie;
    const body = { visitor_id: id, choice_id: randomId(), language: config.shown };
    proofs.add({ at, cookie, body: { ...body, choices, versions, counter, owner, gpc } });
    tabs?.postMessage(0);
    onChange();
  }

  tabs?.addEventListener("message", onChange);
  if (store) store.addEventListener("change", onChange);
  else setInterval(onChange, 1000);
  addEventListener("pageshow", ({ persisted }) => persisted && onChange());
  document.addEventListener("visibilitychange", onChange);
  // Opening storage is slow, and it holds nothing of ours for someone who has yet to choose.
  const hasChosen = !!readCookie();
  if (hasChosen) proofs.send();
  return { answers, set, gpc, hasChosen, isSending: () => !!proofs.newest() };
}
