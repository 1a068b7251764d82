// Keeps the `data-consent-live` regions of a page up to date. The server renders their HTML, and
// server-sent events only signal when to fetch it again.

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
  // Replace only the regions that changed, so that the others keep their focus and form input.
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

// Close the connection while the tab is hidden, because browsers allow only six for each host.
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
