// Keeps parts of a page current. The server draws them; the stream only says when to ask again.

const { source = "", stream = "" } = document.currentScript?.dataset ?? {};
const STARTED = Symbol.for("flask-consent.live");

/** @type {EventSource | undefined} */
let events;
let turn = Promise.resolve();
let isQueued = false;

async function refresh() {
  isQueued = false;
  const response = await fetch(source, { headers: { Accept: "text/html" } });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  // A part that has not changed stays, and with it the focus and whatever was typed.
  for (const part of fresh.querySelectorAll("[data-consent-live]")) {
    const shown = document.getElementById(part.id);
    if (shown && stamp(shown) !== stamp(part)) shown.replaceWith(document.importNode(part, true));
  }
}

/** @param {Element} part */
function stamp(part) {
  return part.getAttribute("data-consent-live");
}

function queueRefresh() {
  if (!isQueued) turn = turn.then(refresh).catch(() => {});
  isQueued = true;
}

// A hidden tab gives its connection back: a browser has only six for each host.
function followWhileVisible() {
  events?.close();
  if (document.hidden) return;
  events = new EventSource(stream);
  events.addEventListener("grant", queueRefresh);
}

if (!(STARTED in window)) {
  Object.assign(window, { [STARTED]: true });
  document.addEventListener("visibilitychange", () => {
    followWhileVisible();
    if (!document.hidden) queueRefresh();
  });
  followWhileVisible();
}
