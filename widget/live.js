// Keeps parts of a page current. The server draws them; the stream only says when to ask again.

const { source = "", stream = "" } = document.currentScript?.dataset ?? {};
const STARTED = Symbol.for("flask-consent.live");

/** @type {EventSource | undefined} */
let eventSource;
let refreshQueue = Promise.resolve();
let isQueued = false;

async function refresh() {
  isQueued = false;
  const response = await fetch(source, { headers: { Accept: "text/html" } });
  const freshPage = new DOMParser().parseFromString(await response.text(), "text/html");
  // A part that has not changed stays, and with it the focus and whatever was typed.
  for (const region of freshPage.querySelectorAll("[data-consent-live]")) {
    const current = document.getElementById(region.id);
    if (current && revisionOf(current) !== revisionOf(region))
      current.replaceWith(document.importNode(region, true));
  }
}

/** @param {Element} region */
function revisionOf(region) {
  return region.getAttribute("data-consent-live");
}

function queueRefresh() {
  if (!isQueued) refreshQueue = refreshQueue.then(refresh).catch(() => {});
  isQueued = true;
}

// A hidden tab gives its connection back: a browser has only six for each host.
function connectIfVisible() {
  eventSource?.close();
  if (document.hidden) return;
  eventSource = new EventSource(stream);
  eventSource.addEventListener("grant", queueRefresh);
}

if (!(STARTED in window)) {
  Object.assign(window, { [STARTED]: true });
  document.addEventListener("visibilitychange", () => {
    connectIfVisible();
    if (!document.hidden) queueRefresh();
  });
  connectIfVisible();
}
