// Loads extras.js and the texts for another language, only when a page needs them.

import { loadScript } from "./script-loader.js";

/**
 * @param {Config} config Updated in place when the texts for the page's language have loaded.
 * @param {Core} core
 */
export function createLazyLoader(config, core) {
  const widgetUrl = new URL(core.tag.src);
  /** @type {Promise<Extras | undefined> | undefined} */
  let extrasPromise;
  let requestedLanguage = config.shown;
  let isLoadingLanguage = false;

  /**
   * @param {string} file
   * @param {string} [language]
   */
  function loadBundle(file, language) {
    const url = new URL(file + widgetUrl.search, widgetUrl);
    if (language) url.searchParams.set("lang", language);
    const script = document.createElement("script");
    script.nonce = core.tag.nonce;
    return loadScript(url, script);
  }

  return {
    extras: () =>
      (extrasPromise ??= loadBundle("extras.js", requestedLanguage).then((createExtras) => {
        // If loading failed, allow another attempt after two seconds.
        if (!createExtras) setTimeout(() => (extrasPromise = undefined), 2000);
        return createExtras?.(core);
      })),

    /**
     * Resolves when all scripts inserted so far have run. An inline module fires no load event, so
     * this queues an external script (widget.js again) after it and waits for that one.
     */
    waitForScript: () => loadBundle("widget.js"),

    /**
     * Returns whether the texts are ready to show. If the page is in another language, this starts
     * to load that language, returns false until it has loaded, and then calls `onLoaded`.
     * @param {() => void} onLoaded
     */
    isInPageLanguage(onLoaded) {
      const pageLanguage = document.documentElement.lang;
      const keepsLanguage =
        !pageLanguage || pageLanguage === requestedLanguage || widgetUrl.searchParams.has("lang");
      if (!keepsLanguage && !new RegExp(config.fits, "i").test(pageLanguage)) {
        requestedLanguage = pageLanguage;
        isLoadingLanguage = true;
        loadBundle("widget.js", pageLanguage).then((translatedConfig) => {
          Object.assign(config, translatedConfig, { domain: config.domain });
          isLoadingLanguage = false;
          onLoaded();
        });
      }
      return !isLoadingLanguage;
    },
  };
}
