// What the widget fetches only when a page needs it: another language, and the extras.

import { load } from "./script-loader.js";

/**
 * @param {Config} config Takes on the words of the page's language, when they arrive.
 * @param {Core} core
 */
export function createParts(config, core) {
  const source = new URL(core.tag.src);
  /** @type {Promise<Extras | undefined> | undefined} */
  let loadedExtras;
  let askedFor = config.shown;
  let isWaiting = false;

  /**
   * @param {string} file
   * @param {string} [language]
   */
  function fetchPart(file, language) {
    const url = new URL(file + source.search, source);
    if (language) url.searchParams.set("lang", language);
    const script = document.createElement("script");
    script.nonce = core.tag.nonce;
    return load(url, script);
  }

  return {
    extras: () =>
      (loadedExtras ??= fetchPart("extras.js", askedFor).then((create) => {
        // After a failure, a later need tries again.
        if (!create) setTimeout(() => (loadedExtras = undefined), 2000);
        return create?.(core);
      })),

    /** An inline module reports no end, so a script that does is put in line behind it. */
    takeTurn: () => fetchPart("widget.js"),

    /**
     * If it is not, fetches that language and then calls `onArrival`.
     * @param {() => void} onArrival
     */
    isInPageLanguage(onArrival) {
      const wanted = document.documentElement.lang;
      const isSettled = !wanted || wanted === askedFor || source.searchParams.has("lang");
      if (!isSettled && !new RegExp(config.fits, "i").test(wanted)) {
        askedFor = wanted;
        isWaiting = true;
        fetchPart("widget.js", wanted).then((other) => {
          Object.assign(config, other, { domain: config.domain });
          isWaiting = false;
          onArrival();
        });
      }
      return !isWaiting;
    },
  };
}
