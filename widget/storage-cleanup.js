// Removes the cookies and storage keys of the categories that are not allowed.

import { attempt } from "./util.js";

/**
 * @param {Category[]} categories
 * @param {Answers} answers
 */
export function clearDisallowedStorage(categories, answers) {
  /**
   * Returns whether only disallowed categories declare this name. Undeclared names, the consent
   * cookie and the proof queue are never removed.
   * @param {"cookies" | "storage"} kind
   * @param {string} name
   */
  function shouldRemove(kind, name) {
    const declaredBy = categories.filter(({ services }) =>
      services.some((service) => service[kind].some((pattern) => matchesWildcard(pattern, name))),
    );
    return (
      declaredBy.length &&
      !/^consent(-proofs)?$/.test(name) &&
      !declaredBy.some((category) => answers[category.name])
    );
  }

  /** @param {"cookies" | "storage"} kind */
  const hasDisallowedNames = (kind) =>
    categories.some(
      (category) =>
        !answers[category.name] && category.services.some((service) => service[kind].length),
    );

  attempt(() => {
    for (const pair of hasDisallowedNames("cookies") ? document.cookie.split("; ") : []) {
      const [name] = pair.split("=");
      if (shouldRemove("cookies", name)) removeCookie(name);
    }
  });
  if (!hasDisallowedNames("storage")) return;
  for (const area of /** @type {const} */ (["localStorage", "sessionStorage"])) {
    attempt(() => {
      for (const key of Object.keys(window[area])) {
        if (shouldRemove("storage", key)) window[area].removeItem(key);
      }
    });
  }
}

/**
 * @param {string} pattern A name in which `*` matches any characters.
 * @param {string} name
 */
function matchesWildcard(pattern, name) {
  return new RegExp(`^${pattern.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*")}$`).test(name);
}

/**
 * Deletes a cookie. Scripts cannot read a cookie's domain or path, so this tries every combination
 * that applies to the current page.
 * @param {string} name
 */
function removeCookie(name) {
  const labels = location.hostname.split(".");
  const segments = location.pathname.split("/");
  const paths = segments.map((_, index) => segments.slice(0, index + 1).join("/"));
  for (const domain of ["", ...labels.map((_, index) => labels.slice(index).join("."))]) {
    for (const path of paths.flatMap((bare) => [bare, `${bare}/`])) {
      const secure = isSecureContext ? ";secure" : "";
      document.cookie = `${name}=;max-age=0;path=${path};domain=${domain}${secure}`;
    }
  }
}
