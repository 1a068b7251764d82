// What the widget fetches only when a page needs it: another language, and the extras.

import { loadScript } from "./script-loader.js";

/**
 * @param {Config} config Takes on the words of the page's language, when they arrive.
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
        // After a failure, a later need tries again.
        if (!createExtras) setTimeout(() => (extrasPromise = undefined), 2000);
        return createExtras?.(core);
      })),

    /** An inline module reports no end, so a script that does is put in line behind it. */
    waitForScript: () => loadBundle("widget.js"),

    /**
     * If it is not, fetches that language and then calls `onLoaded`.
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
