// Getting each choice to the server. A proof waits in storage until the server has it.

import { attempt } from "./util.js";

const SLOT = "consent-proofs";
const MOST_WAITING = 50;
const FIRST_PAUSE = 2000;
const LONGEST_PAUSE = 300_000;
/** The server has understood these and will never take them. */
const HOPELESS = [400, 413, 415, 422];

/**
 * @param {URL} url
 * @param {() => void} onReply The reply may have set the cookie.
 */
export function createProofs(url, onReply) {
  /** @type {Proof[] | undefined} Only where storage is blocked or full. */
  let inMemory;
  let sending = false;
  let pause = FIRST_PAUSE;

  /** @returns {Proof[]} Oldest first. */
  function waiting() {
    const stored = () => JSON.parse(localStorage[SLOT]).filter(isProof);
    return inMemory ?? attempt(stored) ?? [];
  }

  /** @param {Proof[]} proofs */
  function keep(proofs) {
    try {
      if (proofs.length) localStorage[SLOT] = JSON.stringify(proofs);
      else localStorage.removeItem(SLOT);
      inMemory = undefined;
    } catch {
      inMemory = proofs;
    }
  }

  async function send() {
    const [proof] = waiting();
    if (!proof || sending) return;
    sending = true;
    const settled = await deliver(proof);
    sending = false;
    if (settled) {
      keep(waiting().filter(({ body }) => body.choice_id !== proof.body.choice_id));
      pause = FIRST_PAUSE;
      onReply();
      send();
    } else {
      setTimeout(send, pause);
      pause = Math.min(pause * 2, LONGEST_PAUSE);
    }
  }

  /**
   * @param {Proof} proof
   * @returns {Promise<boolean>} Whether there is no point in sending it again.
   */
  async function deliver({ at, body }) {
    const age = Math.min(Math.max(Math.floor((Date.now() - at) / 1000), 0), 400 * 86400);
    const reply = await fetch(url, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...body, age }),
      keepalive: true,
    }).catch(() => undefined);
    if (reply?.status === 409) {
      // The texts have changed, so the grants are void. The refusals never are.
      const refusals = Object.entries(body.choices).filter(([, granted]) => !granted);
      const rest = { ...body, choices: Object.fromEntries(refusals) };
      return !refusals.length || deliver(/** @type {Proof} */ ({ at, body: rest }));
    }
    return !!reply && ((reply.ok && !reply.redirected) || HOPELESS.includes(reply.status));
  }

  addEventListener("online", send);
  return {
    send,
    newest: () => waiting().at(-1),
    /** @param {Proof} proof */
    add(proof) {
      keep([...waiting(), proof].slice(-MOST_WAITING));
      send();
    },
  };
}

/** @param {any} stored */
function isProof(stored) {
  return stored?.body?.choice_id && stored.body.choices && stored.cookie?.choices;
}
